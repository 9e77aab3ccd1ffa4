/* A sending channel connects publishers to the sender (lib/send) and a transport.
 *
 *     sources, round-robin -> encode (encode_job.h) -> pace -> transport -> receipt
 *
 * A few frames are in the pipeline at once, and the next is taken from a source only when one
 * has left. That is the back-pressure on publishers. Frames and receipts keep the order in which
 * the frames were taken. */
#ifndef DAEMON_CHANNEL_SENDING_H
#define DAEMON_CHANNEL_SENDING_H

#include "daemon/channel/sending_figures.h"
#include "daemon/channel/source.h"

extern const channel_kind sending_kind;

/* For a serving channel, which is made of sending ones. */
sending_figures sending_count(const channel *base);

#endif
