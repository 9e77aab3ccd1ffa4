/* What travels with a frame besides its picture, protected like its main header. */
#ifndef WIRE_METADATA_H
#define WIRE_METADATA_H

#include "base/span.h"

#define MAX_MESSAGES_SIZE 256u /* H.263 W.4 */

typedef struct {
    bool has_timestamp;
    int64_t timestamp; /* the publisher's, in nanoseconds since 1970 */
    uint16_t messages_size;
    uint8_t messages[MAX_MESSAGES_SIZE]; /* picture messages (H.263 W.6); not checked here */
} frame_metadata;

static inline span metadata_messages(const frame_metadata *metadata)
{
    return (span){metadata->messages, metadata->messages_size};
}

#endif
