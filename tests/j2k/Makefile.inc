j2k_tests = \
	tests/j2k/cinema_test \
	tests/j2k/packet_index_test \
	tests/j2k/synthetic_test
check_PROGRAMS += $(j2k_tests)
TESTS += $(j2k_tests)
