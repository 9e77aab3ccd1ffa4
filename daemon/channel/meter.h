/* What a channel has done in the last two seconds: its rate, loss and latency. */
#ifndef DAEMON_CHANNEL_METER_H
#define DAEMON_CHANNEL_METER_H

#include "base/time.h"
#include "daemon/channel/metrics.h"
#include "wire/metadata.h"

#define METER_SLICES 9 /* eight whole ones, and the one under way */
#define METER_SLICE (250 * MILLISECOND)

typedef struct {
    uint64_t bytes;
    uint64_t datagrams_expected;
    uint64_t datagrams_lost;
} meter_traffic;

typedef struct {
    uint64_t number; /* of slices since the clock began */
    meter_traffic traffic;
    uint64_t frames;
    uint64_t frames_stamped;
    double held; /* seconds, summed over those frames */
    double age;
} meter_slice;

/* Start with zeros. */
typedef struct {
    meter_slice slices[METER_SLICES];
    meter_traffic totals;
    meter_slice last_frame;
} meter;

/* `totals` are the channel's running counts. */
void meter_note_traffic(meter *self, nanoseconds now, meter_traffic totals);

/* A frame leaves the daemon, which has had it `since` then. */
void meter_note_frame(meter *self, nanoseconds now, nanoseconds since,
                      const frame_metadata *metadata);

void meter_report(const meter *self, nanoseconds now, bool with_loss, metrics *out);

#endif
