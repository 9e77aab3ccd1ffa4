check_PROGRAMS += tests/daemon/config_test
TESTS += tests/daemon/config_test
tests_daemon_config_test_LDADD = libconfig.la libtext.la libbase.la $(CMOCKA_LIBS)

