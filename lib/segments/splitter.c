#include "segments/splitter.h"

#include <jpwl/frame.h>

#include "j2k/jp2.h"
#include "segments/foreign.h"
#include "segments/repair.h"

/* Enough to tell whether damaged bytes are a protected main header, for any number of components.
 */
#define PROBE_NEEDS (1u << 18)
#define SIGNATURE_NEEDS 12

enum {
    PHASE_FIRST,           /* nothing has come before */
    PHASE_AFTER_PLAIN,     /* whatever is not a frame is padding */
    PHASE_AFTER_PROTECTED, /* it may be a frame with a damaged start */
    PHASE_HEADER,
    PHASE_PARTS,     /* `at` is where a tile-part or EOC is due */
    PHASE_PROTECTED, /* `at` is DL, or 0 */
};

static bool begins_codestream(span input, size_t at)
{
    return peek_u32(input, at) == UINT32_C(0xFF4FFF51) &&
           peek_u16(input, at + 4) == 38 + 3 * peek_u16(input, at + 40);
}

static bool begins_frame(span input, size_t at)
{
    return begins_codestream(input, at) || span_starts_with(span_from(input, at), JP2_SIGNATURE);
}

static size_t find_frame(span input, size_t from)
{
    for (size_t at = from; at + SIGNATURE_NEEDS <= input.size; at++) {
        if ((input.data[at + 1] == 0x4F || input.data[at + 3] == 0x0C) && begins_frame(input, at)) {
            return at;
        }
    }
    return input.size;
}

size_t splitter_resynchronise(span input)
{
    return find_frame(input, 1);
}

/* For a frame whose own structure does not say where it ends: at the next one. */
static jpwl_status end_at_next_frame(splitter *self, span input, input_state state, size_t *end)
{
    *end = find_frame(input, MAX(self->searched, 1));
    self->searched = input.size - MIN(input.size, 64);
    return *end < input.size || state == INPUT_ENDED ? JPWL_OK : JPWL_ERR_AGAIN;
}

static jpwl_status end_protected(splitter *self, span input, input_state state, size_t *end)
{
    size_t length = self->at;
    if (length == 0) {
        return end_at_next_frame(self, input, state, end);
    }
    if (length > input.size && state != INPUT_ENDED) {
        return JPWL_ERR_AGAIN;
    }
    *end = MIN(length, input.size);
    if (peek_u16(input, length - MARKER_SIZE) != MARKER_EOC) { /* damaged, or bytes are missing */
        *end = MIN(*end, find_frame(span_slice(input, 0, MIN(*end + 64, input.size)), 1));
    }
    return JPWL_OK;
}

/* Padding has taken the place of EOC, or the frame was cut short and another follows it. */
static jpwl_status end_broken(splitter *self, span input, input_state state, size_t *end)
{
    if (input.size < self->at + 64 && state != INPUT_ENDED) {
        return JPWL_ERR_AGAIN;
    }
    return end_at_next_frame(self, input, state, end);
}

static jpwl_status end_open_part(splitter *self, span input, input_state state, size_t *end)
{
    reader header = reader_at(input, self->at + SOT_SIZE);
    while (segment_next(&header, &(segment){0})) {
    }
    if (peek_u16(input, header.at) != MARKER_SOD) {
        *end = input.size;
        return state == INPUT_ENDED ? JPWL_OK : JPWL_ERR_AGAIN;
    }
    self->searched = MAX(self->searched, header.at);
    bool has_eoc = codestream_find_eoc(input, &self->searched);
    if (!has_eoc && state != INPUT_ENDED) {
        return JPWL_ERR_AGAIN;
    }
    *end = find_frame(span_slice(input, 0, has_eoc ? self->searched + MARKER_SIZE : input.size),
                      header.at);
    return JPWL_OK;
}

static jpwl_status end_parts(splitter *self, span input, input_state state, size_t *end)
{
    for (;;) {
        uint16_t marker = peek_u16(input, self->at);
        if (marker == MARKER_EOC || marker == MARKER_SOC) {
            *end = self->at + (marker == MARKER_EOC ? MARKER_SIZE : 0);
            return JPWL_OK;
        }
        if (marker != MARKER_SOT || self->at + SOT_SIZE > input.size) {
            return end_broken(self, input, state, end);
        }
        uint32_t length = peek_u32(input, self->at + PSOT_OFFSET);
        if (length == 0) {
            return end_open_part(self, input, state, end);
        }
        self->searched = self->at;
        self->at += length;
    }
}

/* Sets the phase that follows the main header. */
static jpwl_status pass_header(splitter *self, span input, input_state state)
{
    reader header = reader_at(input, MARKER_SIZE);
    bool is_plain = begins_codestream(input, 0);
    for (segment found; segment_next(&header, &found);) {
        is_plain &= found.marker != MARKER_EPB;
    }
    bool is_complete = peek_u16(input, header.at) == MARKER_SOT;
    bool has_all = state == INPUT_ENDED || input.size >= PROBE_NEEDS;
    if (repair_probe(input, has_all && !(is_plain && is_complete), &self->at)) {
        self->phase = self->at || is_complete || has_all ? PHASE_PROTECTED : PHASE_HEADER;
        return self->phase == PHASE_HEADER ? JPWL_ERR_AGAIN : JPWL_OK;
    }
    bool may_go_on = is_plain && (reader_left(&header) < SEGMENT_HEAD ||
                                  peek_u16(input, header.at) >= MARKER_CAP);
    if (!is_complete && (!has_all || (may_go_on && state != INPUT_ENDED))) {
        return JPWL_ERR_AGAIN;
    }
    if (!span_starts_with(input, SOC_SIZ)) {
        return JPWL_ERR_FORMAT;
    }
    self->phase = PHASE_PARTS;
    self->at = header.at;
    return JPWL_OK;
}

static jpwl_status end_codestream(splitter *self, span input, input_state state, size_t *end)
{
    if (self->phase == PHASE_HEADER) {
        TRY(pass_header(self, input, state));
    }
    return self->phase == PHASE_PARTS ? end_parts(self, input, state, end)
                                      : end_protected(self, input, state, end);
}

static jpwl_status end_boxes(splitter *self, span input, input_state state, size_t *end)
{
    bool has_codestream = false;
    for (*end = JP2_SIGNATURE.size;;) {
        box found;
        jpwl_status status = box_read(span_from(input, *end), &found);
        bool may_wait = state == INPUT_FLOWING ||
                        (state == INPUT_PAUSED && (!has_codestream || *end < input.size));
        if (status == JPWL_ERR_AGAIN && may_wait) {
            return JPWL_ERR_AGAIN;
        }
        if (status != JPWL_OK || found.type == peek_u32(JP2_SIGNATURE, 4)) {
            return JPWL_OK;
        }
        if (found.size == 0 && found.type == BOX_CODESTREAM) {
            size_t start = *end + found.header_size;
            status = end_codestream(self, span_from(input, start), state, end);
            *end += start;
            return status;
        }
        if (found.size == 0 || found.size > input.size - *end) {
            *end = input.size;
            return state == INPUT_ENDED ? JPWL_OK : JPWL_ERR_AGAIN;
        }
        has_codestream |= found.type == BOX_CODESTREAM;
        *end += found.size;
    }
}

/* Moves `start` over what lies between two frames. */
static jpwl_status skip_padding(splitter *self, span input, input_state state)
{
    span rest = span_from(input, self->start);
    if (rest.size < 64 && state != INPUT_ENDED) {
        return JPWL_ERR_AGAIN;
    }
    size_t filler = 0;
    while (filler < rest.size && (rest.data[filler] == 0 || rest.data[filler] == 0xFF) &&
           !begins_frame(rest, filler)) {
        filler++;
    }
    size_t next = filler;
    if (self->phase == PHASE_AFTER_PLAIN && !foreign_name(rest) &&
        !repair_probe(rest, false, &next)) {
        next = span_starts_with(rest, SOC_SIZ) ? 0 : find_frame(rest, 0);
    } else if (filler < rest.size && !begins_frame(rest, filler)) {
        next = 0; /* the filler may be the damaged start of a frame */
    }
    if (next + 64 > rest.size && next > 0 && state != INPUT_ENDED) {
        self->start += next - MIN(next, 64);
        return JPWL_ERR_AGAIN;
    }
    self->start += next;
    self->phase = PHASE_HEADER;
    return JPWL_OK;
}

static jpwl_status find_end(splitter *self, span input, input_state state, size_t *end)
{
    if (self->phase < PHASE_HEADER) {
        TRY(skip_padding(self, input, state));
    }
    span rest = span_from(input, self->start);
    *end = 0;
    if (rest.size == 0) {
        return JPWL_OK;
    }
    if (foreign_name(rest) && !mender_find_main(rest, false, &(epb){0})) {
        return JPWL_ERR_FORMAT;
    }
    return span_starts_with(rest, JP2_SIGNATURE) ? end_boxes(self, rest, state, end)
                                                 : end_codestream(self, rest, state, end);
}

jpwl_status splitter_next(splitter *progress, span input, input_state state, span *frame,
                          jpwl_error *error)
{
    size_t end = 0;
    jpwl_status status = find_end(progress, input, state, &end);
    span rest = span_from(input, progress->start);
    bool is_protected = progress->phase == PHASE_PROTECTED;
    size_t limit = is_protected ? MAX_STREAM_SIZE : JPWL_MAX_FRAME_SIZE;
    if (status == JPWL_ERR_AGAIN && input.size <= limit + PROBE_NEEDS) {
        return error_set(error, JPWL_ERR_AGAIN, "the frame is not complete yet");
    }
    *progress = (splitter){0};
    if (status == JPWL_ERR_FORMAT) {
        return foreign_refuse(rest, error);
    }
    if (status != JPWL_OK || end > limit) {
        return error_set(error, JPWL_ERR_LIMIT, "the frame is larger than the limit of %zu MiB",
                         limit >> 20);
    }
    progress->phase = is_protected ? PHASE_AFTER_PROTECTED : PHASE_AFTER_PLAIN;
    *frame = span_slice(rest, 0, end);
    return JPWL_OK;
}
