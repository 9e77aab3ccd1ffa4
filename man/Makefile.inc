# The manual pages are made from docs/, so that the two cannot disagree.
manual_pages = man/jpwl.1 man/jpwld.yaml.5 man/jpwld.8
nodist_man_MANS = $(manual_pages)
CLEANFILES += $(manual_pages)
EXTRA_DIST += man/page.awk

$(manual_pages): man/page.awk Makefile
make_page = $(AM_V_GEN)$(MKDIR_P) man && \
	$(AWK) -f $(srcdir)/man/page.awk -v version=$(PACKAGE_VERSION)

man/jpwl.1: docs/cli.md docs/video.md
	$(make_page) -v name=jpwl -v section=1 -v except=jpwld \
		-v summary='send, receive, protect and repair JPEG 2000 frames' \
		$(srcdir)/docs/cli.md $(srcdir)/docs/video.md >$@.new && mv $@.new $@

man/jpwld.yaml.5: docs/configuration.md
	$(make_page) -v name=jpwld.yaml -v section=5 -v summary='configuration of jpwld' \
		$(srcdir)/docs/configuration.md >$@.new && mv $@.new $@

man/jpwld.8: docs/cli.md docs/systemd.md
	$(make_page) -v name=jpwld -v section=8 -v only=jpwld \
		-v summary='carry JPEG 2000 frames over lossy links' \
		$(srcdir)/docs/cli.md $(srcdir)/docs/systemd.md >$@.new && mv $@.new $@
