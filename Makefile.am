ACLOCAL_AMFLAGS = -I m4

AM_CPPFLAGS = -include config.h -I$(srcdir) -I$(srcdir)/lib -I$(srcdir)/lib/include
AM_CFLAGS = -std=c11 -pthread -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes \
	-Wmissing-prototypes -Wformat=2 $(WERROR_CFLAGS)

# Each component's fragment adds to these.
bin_PROGRAMS =
sbin_PROGRAMS =
noinst_PROGRAMS =
check_PROGRAMS =
EXTRA_PROGRAMS =
lib_LTLIBRARIES =
noinst_LTLIBRARIES =
check_LTLIBRARIES =
pkgconfig_DATA =
BUILT_SOURCES =
CLEANFILES = $(EXTRA_PROGRAMS)
EXTRA_DIST = .editorconfig CONTRIBUTING.md docs
TESTS =

jpwlincludedir = $(includedir)/jpwl
jpwlinclude_HEADERS =

include lib/Makefile.inc
include lib/base/Makefile.inc
include lib/fec/Makefile.inc
include lib/j2k/Makefile.inc
include lib/block/Makefile.inc
include lib/resilient/Makefile.inc
include lib/sensitivity/Makefile.inc
include lib/uep/Makefile.inc
include lib/relayer/Makefile.inc
include lib/jpwl/Makefile.inc
include lib/wire/Makefile.inc
include lib/call/Makefile.inc
include lib/link/Makefile.inc
include lib/send/Makefile.inc
include lib/receive/Makefile.inc
include lib/sim/Makefile.inc
include lib/h263/Makefile.inc
include lib/client/Makefile.inc
include lib/text/Makefile.inc
include daemon/Makefile.inc
include lib/config/Makefile.inc
include daemon/transport/Makefile.inc
include cli/Makefile.inc
include cli/container/Makefile.inc
include cli/h263/Makefile.inc
include cli/simulate/Makefile.inc
include gst/Makefile.inc
include completion/Makefile.inc
include conf/Makefile.inc
include debian/Makefile.inc
include man/Makefile.inc
include scripts/Makefile.inc
include systemd/Makefile.inc
include wireshark/Makefile.inc
include tests/Makefile.inc
include tests/base/Makefile.inc
include tests/bench/Makefile.inc
include tests/block/Makefile.inc
include tests/call/Makefile.inc
include tests/client/Makefile.inc
include tests/compat/Makefile.inc
include tests/config/Makefile.inc
include tests/daemon/Makefile.inc
include tests/fec/Makefile.inc
include tests/fuzz/Makefile.inc
include tests/gst/Makefile.inc
include tests/h263/Makefile.inc
include tests/install/Makefile.inc
include tests/j2k/Makefile.inc
include tests/jpwl/Makefile.inc
include tests/receive/Makefile.inc
include tests/relayer/Makefile.inc
include tests/scripts/Makefile.inc
include tests/send/Makefile.inc
include tests/sensitivity/Makefile.inc
include tests/sim/Makefile.inc
include tests/simulate/Makefile.inc
include tests/soak/Makefile.inc
include tests/support/Makefile.inc
include tests/system/Makefile.inc
include tests/text/Makefile.inc
include tests/tools/Makefile.inc
include tests/daemon/transport/Makefile.inc
include tests/uep/Makefile.inc
include tests/vm/Makefile.inc
include tests/wire/Makefile.inc
include tests/wireshark/Makefile.inc
