EXTRA_DIST += tests/system/common.sh
