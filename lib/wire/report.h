/* What a receiver tells a sender that has asked for feedback; docs/wire-format.md specifies it. */
#ifndef WIRE_REPORT_H
#define WIRE_REPORT_H

#include "base/error.h"
#include "base/span.h"
#include "base/time.h"

#define ROW_BITMAP_SIZE 32u
#define MAX_WANTS 28u
#define REPORT_FIXED_SIZE 33u
#define WANT_SIZE (8u + ROW_BITMAP_SIZE)
#define MAX_REPORT_SIZE (REPORT_FIXED_SIZE + MAX_WANTS * WANT_SIZE)

/* Since the stream began, of datagrams sent for the first time. They wrap, and only differences
 * matter, so a lost report costs nothing. */
typedef struct {
    uint32_t expected;
    uint32_t lost;
    uint32_t bursts;
} loss_counts;

/* A block that has too few rows. */
typedef struct {
    uint32_t frame;
    uint16_t block;
    nanoseconds time_left; /* until the receiver gives the frame up */
    uint8_t missing[ROW_BITMAP_SIZE];
} want;

static inline bool want_has_row(const want *wanted, unsigned row)
{
    return wanted->missing[row / 8] >> row % 8 & 1;
}

typedef struct {
    uint32_t stream;
    loss_counts counts;
    /* The newest datagram, and how long ago it came: the sender gets the round trip from that. */
    uint32_t echo_frame;
    uint32_t echo_index;
    nanoseconds held;
    size_t want_count;
    want wants[MAX_WANTS];
    bool reads_short; /* headers */
} report;

/* Returns the size. */
size_t report_encode(const report *self, uint8_t out[MAX_REPORT_SIZE]);

jpwl_status report_decode(span bytes, report *self, jpwl_error *error);

#endif
