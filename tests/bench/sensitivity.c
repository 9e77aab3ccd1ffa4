/* How close the estimates of sensitivity come to the truth, as a row of a Markdown table. */
#include <math.h>

#include "tests/bench/coding_support.h"
#include "tests/support/truth.h"

#define PACKETS_TRIED 48

static void print_cell(const accuracy *first, const accuracy *second)
{
    printf(" %.1f dB, %.3f |", fmax(first->median_error, second->median_error),
           fmin(first->rank_correlation, second->rank_correlation));
}

int main(int argc, char **argv)
{
    bench_check(argc == 6, "usage: sensitivity NAME FRAME EARLIER_FRAME FRAME EARLIER_FRAME");
    accuracies results[2];
    for (size_t i = 0; i < 2; i++) {
        buffer frame = bench_read_file(argv[2 + 2 * i]);
        buffer earlier = bench_read_file(argv[3 + 2 * i]);
        jpwl_error error;
        bench_check(truth_compare(buffer_span(&frame), buffer_span(&earlier), PACKETS_TRIED,
                                  &results[i], &error) == JPWL_OK,
                    error.message);
        buffer_free(&frame);
        buffer_free(&earlier);
    }
    printf("| %s |", argv[1]); /* the worse of the two */
    print_cell(&results[0].measured, &results[1].measured);
    print_cell(&results[0].calibrated, &results[1].calibrated);
    print_cell(&results[0].headers, &results[1].headers);
    printf("\n");
    return 0;
}
