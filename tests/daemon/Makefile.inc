check_PROGRAMS += tests/daemon/channel/measure_test
TESTS += tests/daemon/channel/measure_test
tests_daemon_channel_measure_test_CPPFLAGS = $(AM_CPPFLAGS) $(UV_CFLAGS)
tests_daemon_channel_measure_test_LDADD = libdaemon.la libtext.la libbase.la $(CMOCKA_LIBS)

check_PROGRAMS += tests/daemon/channel/metrics_test
TESTS += tests/daemon/channel/metrics_test
tests_daemon_channel_metrics_test_LDADD = libdaemon.la libbase.la $(CMOCKA_LIBS)

check_PROGRAMS += tests/daemon/runtime/timer_test
TESTS += tests/daemon/runtime/timer_test
tests_daemon_runtime_timer_test_CPPFLAGS = $(AM_CPPFLAGS) $(UV_CFLAGS)
tests_daemon_runtime_timer_test_LDADD = libdaemon.la libbase.la $(CMOCKA_LIBS)

check_PROGRAMS += tests/daemon/server/connection_test
TESTS += tests/daemon/server/connection_test
tests_daemon_server_connection_test_CPPFLAGS = $(AM_CPPFLAGS) $(UV_CFLAGS)
tests_daemon_server_connection_test_LDADD = libdaemon.la libclient.la libbase.la $(CMOCKA_LIBS)

include tests/network/Makefile.inc
