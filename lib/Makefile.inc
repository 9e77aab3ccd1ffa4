jpwlinclude_HEADERS += \
	lib/include/jpwl/codestream.h \
	lib/include/jpwl/error.h \
	lib/include/jpwl/frame.h
pkgconfig_DATA += lib/jpwl.pc

noinst_LTLIBRARIES += libbase.la
libbase_la_SOURCES = \
	lib/base/buffer.c lib/base/buffer.h \
	lib/base/error.c lib/base/error.h \
	lib/base/notice.c lib/base/notice.h \
	lib/base/random.h \
	lib/base/reader.h \
	lib/base/span.h \
	lib/base/time.h \
	lib/base/util.h

# The programs and the tests link this, to reach what libjpwl does not export.
noinst_LTLIBRARIES += libcore.la
libcore_la_CPPFLAGS = $(AM_CPPFLAGS) $(ISAL_CFLAGS) $(OPENJPEG_CFLAGS) $(SODIUM_CFLAGS)
libcore_la_LIBADD = libbase.la $(ISAL_LIBS) $(OPENJPEG_LIBS) $(SODIUM_LIBS) -lm
libcore_la_SOURCES = \
	lib/fec/crc.c lib/fec/crc.h \
	lib/fec/gf.c lib/fec/gf.h \
	lib/fec/kernel_avx2.c lib/fec/kernel_avx2.h \
	lib/fec/kernel_driver.h \
	lib/fec/kernel_gfni.c \
	lib/fec/kernel_groups.c \
	lib/fec/kernel_isal.c \
	lib/fec/kernel_transform.c \
	lib/fec/kernel_vector.c \
	lib/fec/kernels.c lib/fec/kernels.h \
	lib/fec/kernels_levels.h \
	lib/fec/rs.c lib/fec/rs.h \
	lib/fec/rs_erasures.c lib/fec/rs_erasures.h \
	lib/fec/rs_locator.c lib/fec/rs_locator.h \
	lib/fec/rs_region.c lib/fec/rs_region.h \
	lib/j2k/bit_reader.c lib/j2k/bit_reader.h \
	lib/j2k/cinema.c lib/j2k/cinema.h \
	lib/j2k/codestream.c lib/j2k/codestream.h \
	lib/j2k/coding.c lib/j2k/coding.h \
	lib/j2k/foothold.c lib/j2k/foothold.h \
	lib/j2k/harm.c lib/j2k/harm.h \
	lib/j2k/jp2.c lib/j2k/jp2.h \
	lib/j2k/markers.c lib/j2k/markers.h \
	lib/j2k/packed_headers.c lib/j2k/packed_headers.h \
	lib/j2k/packet_header.c lib/j2k/packet_header.h \
	lib/j2k/packet_index.c lib/j2k/packet_index.h \
	lib/j2k/packet_lengths.c lib/j2k/packet_lengths.h \
	lib/j2k/packet_walk.c lib/j2k/packet_walk.h \
	lib/j2k/precinct.c lib/j2k/precinct.h \
	lib/j2k/progression.c lib/j2k/progression.h \
	lib/j2k/rewrite.c lib/j2k/rewrite.h \
	lib/j2k/tag_tree.h \
	lib/j2k/tile.c lib/j2k/tile.h \
	lib/j2k/tile_walk.h \
	lib/j2k/tlm.c lib/j2k/tlm.h \
	lib/uep/allocation.c lib/uep/allocation.h \
	lib/uep/channel.c lib/uep/channel.h \
	lib/uep/losses.c lib/uep/losses.h \
	lib/uep/measure.c lib/uep/measure.h \
	lib/uep/measurement.h \
	lib/uep/model.c lib/uep/model.h \
	lib/uep/picture.c lib/uep/picture.h \
	lib/uep/profile.h \
	lib/uep/ranking.c lib/uep/ranking.h \
	lib/uep/residue.c lib/uep/residue.h \
	lib/uep/wavelet.c lib/uep/wavelet.h \
	lib/uep/weights.c lib/uep/weights.h \
	lib/segments/addressing.c lib/segments/addressing.h \
	lib/segments/annotate.c lib/segments/annotate.h \
	lib/segments/coverage.c lib/segments/coverage.h \
	lib/segments/epb.c lib/segments/epb.h \
	lib/segments/epb_plan.c lib/segments/epb_plan.h \
	lib/segments/epc.c lib/segments/epc.h \
	lib/segments/esd.c lib/segments/esd.h \
	lib/segments/esd_anchors.c lib/segments/esd_anchors.h \
	lib/segments/esd_reader.c lib/segments/esd_reader.h \
	lib/segments/esd_writer.c lib/segments/esd_writer.h \
	lib/segments/extent.c lib/segments/extent.h \
	lib/segments/foreign.c lib/segments/foreign.h \
	lib/segments/frame_start.c lib/segments/frame_start.h \
	lib/segments/intake.c lib/segments/intake.h \
	lib/segments/layout.c lib/segments/layout.h \
	lib/segments/layout_view.c lib/segments/layout_view.h \
	lib/segments/main_epb.c lib/segments/main_epb.h \
	lib/segments/mender.c lib/segments/mender.h \
	lib/segments/miscorrection.c lib/segments/miscorrection.h \
	lib/segments/part_mender.c lib/segments/part_mender.h \
	lib/segments/protect.c \
	lib/segments/red.c lib/segments/red.h \
	lib/segments/repair.c lib/segments/repair.h \
	lib/segments/repair_frame.c \
	lib/segments/result.c lib/segments/result.h \
	lib/segments/salvage.c lib/segments/salvage.h \
	lib/segments/splitter.c lib/segments/splitter.h \
	lib/wire/adaptation.c lib/wire/adaptation.h \
	lib/wire/assembly.c lib/wire/assembly.h \
	lib/wire/bad_link.c lib/wire/bad_link.h \
	lib/wire/coded_frame.h \
	lib/wire/datagram.c lib/wire/datagram.h \
	lib/wire/decoder.c lib/wire/decoder.h \
	lib/wire/deinterleave.c lib/wire/deinterleave.h \
	lib/wire/design.c lib/wire/design.h \
	lib/wire/encoder.c lib/wire/encoder.h \
	lib/wire/estimator.c lib/wire/estimator.h \
	lib/wire/feed.c lib/wire/feed.h \
	lib/wire/filling.c lib/wire/filling.h \
	lib/wire/interleave.c lib/wire/interleave.h \
	lib/wire/manifest.c lib/wire/manifest.h \
	lib/wire/matrix.h \
	lib/wire/metadata.h \
	lib/wire/pacing.c lib/wire/pacing.h \
	lib/wire/planner.c lib/wire/planner.h \
	lib/wire/receiver.c lib/wire/receiver.h \
	lib/wire/report.c lib/wire/report.h \
	lib/wire/reporter.c lib/wire/reporter.h \
	lib/wire/resender.c lib/wire/resender.h \
	lib/wire/savings.c lib/wire/savings.h \
	lib/wire/seal.c lib/wire/seal.h \
	lib/wire/sender.c lib/wire/sender.h \
	lib/wire/simulation.c lib/wire/simulation.h \
	lib/wire/squeeze.c lib/wire/squeeze.h \
	lib/wire/thresholds.c lib/wire/thresholds.h \
	lib/wire/weave.c lib/wire/weave.h

lib_LTLIBRARIES += libjpwl.la
libjpwl_la_SOURCES =
libjpwl_la_LIBADD = libcore.la
libjpwl_la_LDFLAGS = -version-info 0:0:0 -no-undefined -export-symbols-regex '^jpwl_'
