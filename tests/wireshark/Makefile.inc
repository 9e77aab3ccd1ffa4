check_PROGRAMS += tests/wireshark/record
TESTS += tests/wireshark/dissector.sh
EXTRA_DIST += tests/wireshark/dissector.sh
