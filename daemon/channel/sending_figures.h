/* What a channel that sends has counted, and the metrics that `jpwl status` shows for it. */
#ifndef DAEMON_CHANNEL_SENDING_FIGURES_H
#define DAEMON_CHANNEL_SENDING_FIGURES_H

#include "daemon/channel/metrics.h"
#include "send/sender.h"

typedef struct {
    sender_counters counters; /* without what did not leave this host */
    side_sender_counters side;
    uint64_t frames_queued;
    uint64_t frames_refused;
    uint64_t frames_dropped;
    uint64_t frames_measured;
    link_estimate link;
} sending_figures;

/* Adds one caller's figures to a serving channel's. It leaves out the link, and the counts of
 * frames that the serving channel keeps itself, once for all callers. */
void sending_figures_add(sending_figures *total, sending_figures figures);

void sending_figures_report(const sending_figures *figures, size_t publishers, metrics *out);

#endif
