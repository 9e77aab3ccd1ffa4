/* Corrects the EPBs of one header, and what they cover (T.810 G.3). The stream is copied when the
 * first byte has to change. */
#ifndef SEGMENTS_MENDER_H
#define SEGMENTS_MENDER_H

#include "base/notice.h"
#include "j2k/harm.h"
#include "segments/epb.h"

typedef struct {
    const uint8_t *bytes; /* the input, or the copy */
    size_t size;
    span input;
    buffer copy;
    epb_map map;        /* the EPBs that were read */
    harm_list damage;   /* what is still wrong, in the order found */
    harm_list doubtful; /* codewords that were corrected near their capacity */
    size_t corrected;   /* bytes */
    size_t failed_trials;
    notice remarks;
    buffer scratch;
} mender;

static inline mender mender_of(span input)
{
    return (mender){.bytes = input.data, .size = input.size, .input = input};
}

static inline span mender_span(const mender *self)
{
    return (span){self->bytes, self->size};
}

/* Sets two bytes, which may lie in the two after the input. Returns how many were different. */
size_t mender_store_u16(mender *self, size_t at, size_t value);

/* Corrects L1 of an EPB with this `l1_start`, `at` and `own`, and reads its fields. Returns false,
 * with the bytes untouched, if there is no such EPB or it is beyond repair. */
bool mender_take_fields(mender *self, epb *block);

/* Corrects the rest of the header's EPBs and all their data, which ends before `limit`. Returns
 * false if it cannot tell where the data begins. */
bool mender_mend_header(mender *self, epb first, size_t limit);

/* Whether searching for lost structure has taken all the time that it may. */
bool mender_is_exhausted(const mender *self);

bool mender_ran_out_of_memory(const mender *self);
void mender_free(mender *self);

#endif
