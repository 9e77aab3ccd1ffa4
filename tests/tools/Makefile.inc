noinst_PROGRAMS += tests/tools/hop
tests_tools_hop_LDADD = -lm
tests_tools_hop_SOURCES = \
	tests/tools/hop.c \
	tests/tools/hop_damage.c tests/tools/hop_damage.h \
	tests/tools/hop_options.c tests/tools/hop_options.h

check_PROGRAMS += tests/tools/cable
tests_tools_cable_SOURCES = tests/tools/cable.c tests/tools/hop_damage.c
tests_tools_cable_LDADD = -lm

noinst_PROGRAMS += tests/tools/picture
tests_tools_picture_LDADD = -lm

check_PROGRAMS += tests/tools/hop_test
TESTS += tests/tools/hop_test
tests_tools_hop_test_SOURCES = tests/tools/hop_test.c tests/tools/hop_damage.c
tests_tools_hop_test_CPPFLAGS = $(AM_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_tools_hop_test_LDADD = $(CMOCKA_LIBS) -lm
