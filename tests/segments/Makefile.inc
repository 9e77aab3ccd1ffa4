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

check_PROGRAMS += tests/segments/spoil

stored_tests = \
	tests/segments/example.sh \
	tests/system/decoders.sh \
	tests/system/sample_files.sh \
	tests/system/sample_link.sh \
	tests/system/stored_frames.sh
TESTS += $(stored_tests)
EXTRA_DIST += $(stored_tests) tests/system/decoding.sh docs/library.md docs/t810.md
