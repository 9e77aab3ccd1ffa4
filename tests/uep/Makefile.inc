uep_tests = \
	tests/uep/allocation_test \
	tests/uep/sensitivity_test
check_PROGRAMS += $(uep_tests)
TESTS += $(uep_tests)
