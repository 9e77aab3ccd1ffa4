wire_tests = \
	tests/wire/feedback_test \
	tests/wire/link_test \
	tests/wire/receiver_test \
	tests/wire/seal_test \
	tests/wire/sender_test
check_PROGRAMS += $(wire_tests)
TESTS += $(wire_tests)
