/* The receiver's half of feedback: counts losses, and says when a report is due and what is in it.
 */
#ifndef WIRE_REPORTER_H
#define WIRE_REPORTER_H

#include "wire/feed.h"
#include "wire/report.h"

/* Start with zeros, and again whenever the sender changes. */
typedef struct {
    bool is_active;
    loss_counts counts;
    datagram_header newest;
    nanoseconds newest_arrival;
    bool has_news;
    nanoseconds last_report;
    size_t envelope;
    size_t largest; /* the last datagram's size: the path is known to carry that */
    size_t credit;  /* bytes that may be sent to `origin` */
    uint8_t origin[MAX_ORIGIN_SIZE];
    size_t origin_size;
} reporter;

/* For each datagram of the current sender that asks for reports and is not a duplicate. */
void reporter_note(reporter *self, const datagram *arrival, span origin, nanoseconds now);

nanoseconds reporter_deadline(const reporter *self, const feed *frames);

/* Returns whether one is due. */
bool reporter_take(reporter *self, feed *frames, nanoseconds now, report *due);

#endif
