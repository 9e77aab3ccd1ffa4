EXTRA_DIST += scripts/common.sh scripts/lint scripts/packages.txt scripts/test
