TESTS += tests/install/manual.sh

# scripts/check-install runs the second.
EXTRA_DIST += tests/install/manual.sh tests/install/installed.sh
