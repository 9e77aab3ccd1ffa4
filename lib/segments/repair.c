#include "segments/repair.h"

#include <stdlib.h>

#include "segments/epc.h"
#include "segments/foreign.h"

#define PROBE_SIZE (1u << 19) /* holds the EPC of any main header with up to seven EPBs */

/* Looks at the segments from `at` on, as far as they are sound. */
static bool find_epc(span bytes, size_t at, epc *fields, bool *is_valid)
{
    reader header = reader_at(bytes, at);
    segment found;
    if (!segment_find(&header, MARKER_EPC, &found)) {
        return false;
    }
    *is_valid = epc_read(&found, fields);
    return true;
}

bool repair_probe(span input, bool search, size_t *length)
{
    epb first;
    *length = 0;
    if (!mender_find_main(input, search, &first)) {
        return false;
    }
    buffer copy = {0};
    buffer_put(&copy, span_slice(input, 0, MIN(input.size, PROBE_SIZE)));
    mender mended = {.bytes = copy.data, .size = copy.size};
    epc fields;
    bool is_valid = false;
    if (mender_take_fields(&mended, &first) && mender_mend_header(&mended, first, mended.size) &&
        find_epc(mender_span(&mended), first.at, &fields, &is_valid) && is_valid) {
        *length = fields.length;
    }
    mender_free(&mended);
    buffer_free(&copy);
    return true;
}

static jpwl_status mend_main_header(repair *self, epb first, jpwl_error *error)
{
    mender *mended = &self->mended;
    bool is_sound = mender_take_fields(mended, &first) &&
                    mender_mend_header(mended, first, mended->size) && mended->damage.count == 0;
    if (mender_ran_out_of_memory(mended)) {
        return error_memory(error);
    }
    epc fields;
    bool is_valid = true;
    find_epc(mender_span(mended), first.at, &fields, &is_valid);
    if (!is_sound || (!is_valid && mended->doubtful.count > 0)) {
        return error_set(error, JPWL_ERR_UNCORRECTABLE,
                         "the main header is damaged or cut beyond repair");
    }
    return JPWL_OK;
}

/* DL says where EOC is, which no EPB need cover. */
static void apply_length(repair *self)
{
    mender *mended = &self->mended;
    epc fields;
    bool is_valid = false;
    find_epc(mender_span(mended), self->frame.stream.siz_end, &fields, &is_valid);
    if (!is_valid || fields.length < self->frame.stream.main_end + MARKER_SIZE) {
        return;
    }
    self->frame.lacks_parts = fields.length > mended->size + MARKER_SIZE;
    if (fields.length <= mended->size) {
        self->input_used = self->frame.stream.bytes.size = mended->size = fields.length;
        uint8_t *eoc = mended->bytes + mended->size - MARKER_SIZE;
        mended->corrected += (size_t)(eoc[0] != 0xFF) + (eoc[1] != (MARKER_EOC & 0xFF));
        store_uint(eoc, MARKER_EOC, MARKER_SIZE);
    }
}

static bool take_part_fields(mender *mended, size_t at, epb *first)
{
    *first =
        (epb){.l1_start = (uint32_t)at, .at = (uint32_t)at + SOT_SIZE, .own = CODE_PART_HEADER};
    return mender_take_fields(mended, first);
}

/* A tile-part need not have an EPB. */
static bool is_bare_part(span bytes, size_t at)
{
    reader header = reader_at(bytes, at + SOT_SIZE);
    return peek_u32(bytes, at) == UINT32_C(0xFF90000A) &&
           !segment_find(&header, MARKER_EPB, &(segment){0}) &&
           peek_u16(bytes, header.at) == MARKER_SOD;
}

/* Enough of SOT, Lsot and EPB is left to be worth decoding. */
static bool resembles_part(span bytes, size_t at)
{
    const uint8_t *start = bytes.data + at;
    int distinctive = (start[1] == 0x90) + (start[3] == 0x0A) + (start[SOT_SIZE + 1] == 0x66);
    return distinctive > 0 &&
           distinctive + (start[0] == 0xFF) + (start[2] == 0) + (start[SOT_SIZE] == 0xFF) >= 2;
}

/* The next tile-part that can be repaired, or the end. */
static size_t resynchronise(mender *mended, size_t at)
{
    span bytes = mender_span(mended);
    for (; at + SOT_SIZE + MARKER_SIZE <= bytes.size && !mender_is_exhausted(mended); at++) {
        if (resembles_part(bytes, at) &&
            (take_part_fields(mended, at, &(epb){0}) || is_bare_part(bytes, at))) {
            return at;
        }
    }
    return bytes.size;
}

/* Repairs the tile-part at `at`, and returns where the next begins, or 0 if this is none. */
static size_t mend_part(mender *mended, size_t at)
{
    epb first;
    bool has_epb = take_part_fields(mended, at, &first);
    if (!has_epb && !is_bare_part(mender_span(mended), at)) {
        return 0;
    }
    size_t length = peek_u32(mender_span(mended), at + PSOT_OFFSET);
    size_t end = length ? MIN(at + MAX(length, SOT_SIZE), mended->size) : mended->size;
    size_t limit = mended->size - end <= MARKER_SIZE ? mended->size : end; /* it may cover EOC */
    if (has_epb && peek_u16(mender_span(mended), end) == MARKER_EOC) {
        limit = end + MARKER_SIZE;
    }
    if (has_epb && !mender_mend_header(mended, first, limit)) {
        harm_add(&mended->damage, at, end, HARM_ERRORS);
    }
    return end;
}

/* Where tile-parts begin, and how many came before each. */
typedef LIST_OF(anchor) part_list;

static void mend_parts(repair *self, part_list *starts)
{
    mender *mended = &self->mended;
    size_t at = self->frame.stream.main_end;
    uint32_t ordinal = 0;
    while (at + MARKER_SIZE < mended->size && starts->count < MAX_TILE_PARTS) {
        size_t next = mend_part(mended, at);
        if (next) {
            LIST_PUSH(starts, (anchor){(uint32_t)at, ordinal});
        } else if (peek_u16(mender_span(mended), at) == MARKER_EOC) {
            self->input_used = self->frame.stream.bytes.size = mended->size = at + MARKER_SIZE;
            return;
        } else {
            next = resynchronise(mended, at + 1);
            harm_add(&mended->damage, at, next, HARM_ERRORS);
            self->frame.lacks_parts = true;
            bool was_one = peek_u32(mender_span(mended), at + PSOT_OFFSET) == next - at;
            ordinal = was_one ? ordinal : NO_ORDINAL;
        }
        ordinal += ordinal != NO_ORDINAL;
        at = next;
    }
}

static void add_all(harm_list *to, const harm_list *from)
{
    for (size_t i = 0; i < from->count; i++) {
        harm_add(to, from->items[i].start, from->items[i].end, from->items[i].kind);
    }
    harm_sort(to);
}

static jpwl_status add_parts(repair *self, jpwl_error *error)
{
    part_list starts = {0};
    mend_parts(self, &starts);
    add_all(&self->frame.damage, &self->mended.damage);
    jpwl_status status =
        starts.failed || mender_ran_out_of_memory(&self->mended) ? error_memory(error) : JPWL_OK;
    for (size_t i = 0; i < starts.count && status == JPWL_OK; i++) {
        status =
            salvage_add_part(&self->frame, starts.items[i].offset, starts.items[i].packets, error);
    }
    free(starts.items);
    codestream *stream = &self->frame.stream;
    stream->has_eoc = peek_u16(stream->bytes, stream->bytes.size - MARKER_SIZE) == MARKER_EOC;
    self->frame.lacks_parts |= stream->parts.count == 0;
    return status;
}

/* Packet headers that do not parse give a miscorrection away. */
static jpwl_status distrust_doubtful(repair *self, jpwl_error *error)
{
    if (self->mended.doubtful.count == 0 || self->frame.damage.count > 0 ||
        self->frame.lacks_parts) {
        return JPWL_OK;
    }
    packet_index index;
    jpwl_status status = packet_index_build(&self->frame.stream, &(index_options){0}, &index, NULL);
    packet_index_free(&index);
    if (status == JPWL_ERR_FORMAT) {
        add_all(&self->frame.damage, &self->mended.doubtful);
    }
    return status == JPWL_ERR_MEMORY ? error_memory(error) : JPWL_OK;
}

/* `first` is NULL if only the tile-parts have EPBs. */
static jpwl_status open_protected(span input, const epb *first, repair *self, jpwl_error *error)
{
    self->is_protected = true;
    buffer_put(&self->copy, input);
    if (self->copy.failed) {
        return error_memory(error);
    }
    self->mended = (mender){.bytes = self->copy.data, .size = self->copy.size};
    if (first) {
        TRY(mend_main_header(self, *first, error));
    }
    /* The first SOT has yet to be corrected, and the main header's parser wants to see it. */
    reader header = reader_at(mender_span(&self->mended), MARKER_SIZE);
    size_t covered = first ? epb_l4_end(&self->mended.map.items[self->mended.map.count - 1]) : 0;
    while ((header.at < covered || !take_part_fields(&self->mended, header.at, &(epb){0})) &&
           !mender_is_exhausted(&self->mended) && segment_next(&header, &(segment){0})) {
    }
    size_t main_end = peek_u16(header.bytes, header.at) == MARKER_SOT ? header.at : covered;
    if (main_end > 0 && main_end + MARKER_SIZE <= self->copy.size) {
        store_uint(self->copy.data + main_end, MARKER_SOT, MARKER_SIZE);
    }
    TRY(codestream_open(mender_span(&self->mended), &self->frame.stream, error));
    apply_length(self);
    TRY(add_parts(self, error));
    return distrust_doubtful(self, error);
}

static bool has_epb(reader header)
{
    return segment_find(&header, MARKER_EPB, &(segment){0});
}

static bool announces_epb(const codestream *stream)
{
    epc fields;
    bool is_valid = false;
    find_epc(span_slice(stream->bytes, 0, stream->main_end), stream->siz_end, &fields, &is_valid);
    return is_valid && fields.flags & PEPC_EPB;
}

static jpwl_status open_unprotected(span input, repair *self, jpwl_error *error)
{
    codestream *stream = &self->frame.stream;
    TRY(codestream_parse(input, stream, error));
    self->input_used = stream->has_eoc || !stream->cut_short ? stream->end : input.size;
    stream->bytes.size = stream->end;
    self->frame.lacks_parts = !stream->has_eoc;
    return JPWL_OK;
}

static jpwl_status open_any(span input, repair *self, jpwl_error *error)
{
    epb first;
    if (mender_find_main(input, false, &first)) {
        return open_protected(input, &first, self, error);
    }
    codestream outline;
    bool is_sound = codestream_open(input, &outline, NULL) == JPWL_OK;
    bool shows_epb = outline.main_end && has_epb(codestream_main_header(&outline));
    bool in_parts_only = is_sound && !shows_epb && announces_epb(&outline);
    codestream_free(&outline);
    if ((!is_sound || shows_epb) && mender_find_main(input, true, &first)) {
        return open_protected(input, &first, self, error);
    }
    if (shows_epb) {
        return error_set(error, JPWL_ERR_UNCORRECTABLE, "the main header is damaged beyond repair");
    }
    if (!span_starts_with(input, SOC_SIZ)) {
        return foreign_refuse(input, error);
    }
    return in_parts_only ? open_protected(input, NULL, self, error)
                         : open_unprotected(input, self, error);
}

/* Padding inside a JP2 file's codestream box stays, so that the file comes back whole. */
static jpwl_status deal_with_padding(repair *self, span padding, jpwl_error *error)
{
    if (self->boxes.before.size > 0) {
        self->boxes.after = (span){padding.data, padding.size + self->boxes.after.size};
        self->boxes.inner_size -= padding.size;
    } else if (padding.size > 0 && memmem(padding.data, padding.size, SOC_SIZ.data, SOC_SIZ.size)) {
        return error_set(error, JPWL_ERR_ARGUMENT, "a second frame follows the first");
    }
    return JPWL_OK;
}

jpwl_status repair_open(span frame, repair *self, jpwl_error *error)
{
    span input;
    *self = (repair){0};
    TRY(jp2_unwrap(frame, &self->boxes, &input, error));
    self->input_used = input.size;
    if (input.size > MAX_STREAM_SIZE) {
        return error_set(error, JPWL_ERR_LIMIT, "the frame has %zu bytes; the limit is %u",
                         input.size, MAX_STREAM_SIZE);
    }
    TRY(open_any(input, self, error));
    TRY(deal_with_padding(self, span_from(input, self->input_used), error));
    const codestream *stream = &self->frame.stream;
    epc_remark(codestream_main_header(stream), &self->mended.remarks);
    for (size_t i = 0; i < stream->parts.count; i++) {
        epc_remark(codestream_part_header(stream, &stream->parts.items[i]), &self->mended.remarks);
    }
    return salvage_assess(&self->frame, error);
}

void repair_free(repair *self)
{
    salvage_free(&self->frame);
    mender_free(&self->mended);
    buffer_free(&self->copy);
}
