check_PROGRAMS += tests/base/pool_test
TESTS += tests/base/pool_test
tests_base_pool_test_LDADD = libbase.la $(CMOCKA_LIBS)
