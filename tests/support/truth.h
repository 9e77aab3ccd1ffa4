/* Judges estimates of sensitivity against the truth: empty a packet, decode, and compare. */
#ifndef TESTS_SUPPORT_TRUTH_H
#define TESTS_SUPPORT_TRUTH_H

#include "base/error.h"
#include "base/span.h"

typedef struct {
    double median_error;     /* in dB, either way */
    double rank_correlation; /* Spearman's, of the loss for each byte */
} accuracy;

typedef struct {
    accuracy headers;
    accuracy calibrated;
    accuracy measured;
    size_t packets;
} accuracies;

/* Tries up to `most` packets, spread over those that have data. The model is calibrated on
 * `earlier`, as `auto` would have done some frames before. */
jpwl_status truth_compare(span frame, span earlier, size_t most, accuracies *result,
                          jpwl_error *error);

#endif
