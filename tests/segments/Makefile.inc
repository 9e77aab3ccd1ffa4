segments_tests = \
	tests/segments/capacity_test \
	tests/segments/damage_test \
	tests/segments/esd_test \
	tests/segments/fields_test \
	tests/segments/intake_test \
	tests/segments/red_test \
	tests/segments/splitter_test
check_PROGRAMS += $(segments_tests)
TESTS += $(segments_tests)
