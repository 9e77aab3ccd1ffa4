wire_tests = \
	tests/wire/feedback_test \
	tests/wire/fixtures_test \
	tests/wire/lean_test \
	tests/wire/link_test \
	tests/wire/memory_test \
	tests/wire/receiver_test \
	tests/wire/seal_test \
	tests/wire/sender_test
check_PROGRAMS += $(wire_tests)
TESTS += $(wire_tests)

EXTRA_DIST += tests/fixtures/frame.jp2 tests/fixtures/protected-1.jp2 tests/fixtures/wire-1.pcap \
	tests/fixtures/wire-1-short.pcap
tests_wire_memory_test_LDFLAGS = \
	-Wl,--wrap=malloc,--wrap=calloc,--wrap=aligned_alloc,--wrap=realloc,--wrap=reallocarray,--wrap=free
