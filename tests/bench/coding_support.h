/* What the benchmarks of the library share. */
#ifndef TESTS_BENCH_CODING_SUPPORT_H
#define TESTS_BENCH_CODING_SUPPORT_H

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/buffer.h"

static inline void bench_check(bool holds, const char *otherwise)
{
    if (!holds) {
        fprintf(stderr, "%s: %s\n", program_invocation_short_name, otherwise);
        exit(1);
    }
}

static inline buffer bench_read_file(const char *path)
{
    FILE *file = fopen(path, "rb");
    bench_check(file != NULL, "cannot open the frame");
    buffer contents = {0};
    uint8_t piece[1 << 16];
    for (size_t size; (size = fread(piece, 1, sizeof(piece), file)) > 0;) {
        buffer_put(&contents, (span){piece, size});
    }
    bench_check(!ferror(file) && !contents.failed && contents.size > 0, "cannot read the frame");
    fclose(file);
    return contents;
}

static inline int bench_compare(const void *left, const void *right)
{
    return (*(const double *)left > *(const double *)right) -
           (*(const double *)left < *(const double *)right);
}

/* Sorts the values. */
static inline double bench_median(double *values, size_t count)
{
    qsort(values, count, sizeof(*values), bench_compare);
    return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

#endif
