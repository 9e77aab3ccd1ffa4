#!/bin/bash
# The levels solve a code in different ways, so the codes are checked on those that were not chosen.
set -e
for level in isal avx2; do
    if [[ $level == avx2 ]] && ! grep -qw avx2 /proc/cpuinfo; then
        echo "SKIP: isal passed, but this CPU has no AVX2"
        exit 77
    fi
    JPWL_KERNELS=$level "${top_builddir:?}/tests/fec/rs_test"
done
if grep -qw gfni /proc/cpuinfo; then
    JPWL_KERNELS=gfni-avx2 "$top_builddir/tests/fec/rs_test"
fi
