EXTRA_DIST += scripts/common.sh scripts/demo scripts/lint scripts/packages.txt scripts/test
