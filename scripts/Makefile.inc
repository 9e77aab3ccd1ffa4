EXTRA_DIST += scripts/bench scripts/common.sh scripts/demo scripts/fuzz scripts/lint \
	scripts/packages.txt scripts/soak scripts/test
EXTRA_DIST += scripts/check-install
