#include "tests/support/remux.h"

#include "j2k/codestream.h"
#include "tests/support/frames.h"
#include "tests/support/unit.h"

typedef struct {
    unsigned changes;
    codestream stream;
    buffer parts;
    buffer ppm;
    buffer plm;
    buffer tlm;
    uint8_t next_ppt[256];
} remuxer;

static size_t find_marker(span bytes, size_t at, uint16_t marker)
{
    while (at < bytes.size && peek_u16(bytes, at) != marker) {
        at++;
    }
    return at;
}

static void put_segment(buffer *out, uint16_t marker, span fields, span contents)
{
    size_t opened = segment_open(out, marker);
    buffer_put(out, fields);
    buffer_put(out, contents);
    segment_close(out, opened);
}

static void split_packets(unsigned changes, span packets, buffer *headers, buffer *body,
                          buffer *lengths)
{
    for (size_t at = 0, end, number = 0; at < packets.size; at = end, number++) {
        size_t header_end = find_marker(packets, at + SOP_SIZE, MARKER_EPH) + MARKER_SIZE;
        end = find_marker(packets, header_end, MARKER_SOP);
        size_t before = body->size;
        if (!(changes & REMUX_NO_SOP) && (!(changes & REMUX_SPARSE_SOP) || number % 3 == 1)) {
            buffer_put(body, span_slice(packets, at, at + SOP_SIZE));
        }
        buffer_put(changes & (REMUX_PPM | REMUX_PPT) ? headers : body,
                   span_slice(packets, at + SOP_SIZE, header_end));
        buffer_put(body, span_slice(packets, header_end, end));
        buffer_put_varint(lengths, (uint32_t)(body->size - before));
    }
}

static void add_part(remuxer *self, const tile_part *part, bool is_last)
{
    span bytes = self->stream.bytes;
    buffer headers = {0};
    buffer body = {0};
    buffer lengths = {0};
    split_packets(self->changes, span_slice(bytes, part->body, part->end), &headers, &body,
                  &lengths);

    size_t start = self->parts.size;
    buffer_put(&self->parts, span_slice(bytes, part->start, part->body - MARKER_SIZE));
    if (self->changes & REMUX_PPT) {
        uint8_t index = self->next_ppt[part->tile]++;
        put_segment(&self->parts, MARKER_PPT, (span){&index, 1}, buffer_span(&headers));
    }
    buffer_put_uint(&self->parts, MARKER_SOD, MARKER_SIZE);
    buffer_put(&self->parts, buffer_span(&body));
    size_t length = self->parts.size - start;
    buffer_set_uint(&self->parts, start + PSOT_OFFSET,
                    is_last && self->changes & REMUX_PSOT_ZERO ? 0 : length, 4);

    buffer_put_uint(&self->ppm, headers.size, 4);
    buffer_put(&self->ppm, buffer_span(&headers));
    buffer_put_uint(&self->plm, lengths.size, 1);
    buffer_put(&self->plm, buffer_span(&lengths));
    buffer_put_uint(&self->tlm, part->tile, 1);
    buffer_put_uint(&self->tlm, length, 2);
    buffer_free(&headers);
    buffer_free(&body);
    buffer_free(&lengths);
}

static int compare_turns(const void *left, const void *right)
{
    const tile_part *a = left;
    const tile_part *b = right;
    return a->part != b->part ? a->part - b->part : b->tile - a->tile;
}

static void put_main_header(const remuxer *self, buffer *out)
{
    buffer_put(out, span_slice(self->stream.bytes, 0, self->stream.main_end));
    reader header = codestream_main_header(&self->stream);
    segment style;
    if (self->changes & REMUX_NO_SOP && segment_find(&header, MARKER_COD, &style)) {
        buffer_set_uint(out, style.start + SEGMENT_HEAD, style.body.data[0] & ~2u, 1);
    }
    if (self->changes & REMUX_MARKERS_IN_COMMENT) {
        put_segment(out, MARKER_COM, SPAN_OF("\0\0"),
                    SPAN_OF("\xFF\xD9\xFF\x4F\xFF\x51\xFF\x90\0\x0A\xFF\x66"));
    }
    if (self->changes & REMUX_PPM) { /* in two, cut within a tile-part's share */
        put_segment(out, MARKER_PPM, SPAN_OF("\0"), span_slice(buffer_span(&self->ppm), 0, 7));
        put_segment(out, MARKER_PPM, SPAN_OF("\1"), span_from(buffer_span(&self->ppm), 7));
    }
    if (self->changes & REMUX_PLM) {
        put_segment(out, MARKER_PLM, SPAN_OF("\0"), buffer_span(&self->plm));
    }
    if (self->changes & REMUX_SHORT_TLM) {
        put_segment(out, MARKER_TLM, SPAN_OF("\0\x10"), buffer_span(&self->tlm));
    }
}

buffer remux(span frame, unsigned changes)
{
    remuxer self = {.changes = changes};
    assert_succeeds(codestream_parse(frame, &self.stream, &error));
    size_t count = self.stream.parts.count;
    if (changes & REMUX_INTERLEAVE) {
        qsort(self.stream.parts.items, count, sizeof(tile_part), compare_turns);
    }
    for (size_t i = 0; i < count; i++) {
        add_part(&self, &self.stream.parts.items[i], i + 1 == count);
    }
    buffer out = {0};
    put_main_header(&self, &out);
    buffer_put(&out, buffer_span(&self.parts));
    buffer_put_uint(&out, MARKER_EOC, MARKER_SIZE);
    codestream_free(&self.stream);
    buffer_free(&self.parts);
    buffer_free(&self.ppm);
    buffer_free(&self.plm);
    buffer_free(&self.tlm);
    return out;
}
