check_PROGRAMS += tests/text/text_test
TESTS += tests/text/text_test
tests_text_text_test_LDADD = libtext.la libbase.la $(CMOCKA_LIBS)
