#!/bin/bash
# The levels solve a code in different ways, so the codes are checked on those that were not chosen.
set -e
for level in isal avx2; do
    JPWL_KERNELS=$level "${top_builddir:?}/tests/fec/rs_test"
done
