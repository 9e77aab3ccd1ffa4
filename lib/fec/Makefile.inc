libcore_la_SOURCES += \
	lib/fec/crc.c lib/fec/crc.h \
	lib/fec/gf.c lib/fec/gf.h \
	lib/fec/rs.c lib/fec/rs.h \
	lib/fec/rs_code.h \
	lib/fec/rs_erasures.c lib/fec/rs_erasures.h \
	lib/fec/rs_region.c lib/fec/rs_region.h \
	lib/fec/kernels/avx2.c lib/fec/kernels/avx2.h \
	lib/fec/kernels/avx2_fft.c \
	lib/fec/kernels/fft.h \
	lib/fec/kernels/gfni.c lib/fec/kernels/gfni.h \
	lib/fec/kernels/gfni_avx2_fft.c \
	lib/fec/kernels/gfni_avx512_fft.c \
	lib/fec/kernels/isal.c \
	lib/fec/kernels/dispatch.c lib/fec/kernels/kernels.h \
	lib/fec/kernels/levels.h \
	lib/fec/kernels/self_test.c \
	lib/fec/kernels/transpose.c
