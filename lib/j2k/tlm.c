#include "j2k/tlm.h"

#include "base/util.h"

/* Rcom 0, for binary data, and a signature. */
#define STOWED SPAN_OF("\0\0jpwl:TLM")
#define FIXED_FIELDS 2 /* Ztlm and Stlm */

typedef struct {
    size_t tile_size; /* 0: one tile-part for each tile, in order */
    size_t length_size;
    size_t count;
} tlm_layout;

static tlm_layout read_layout(reader *in)
{
    unsigned style = reader_u16(in) & 0xFF;
    tlm_layout layout = {style >> 4 & 3, style & 0x40 ? 4 : 2, 0};
    layout.count = reader_left(in) / (layout.tile_size + layout.length_size);
    return layout;
}

static bool fits(uint64_t value, size_t size)
{
    return value >> 8 * size == 0;
}

/* With `lengths`, whether the layout can hold them; with `exact`, whether it is true as it is. */
static bool check_entries(const codestream *stream, const uint32_t *lengths, bool exact)
{
    reader header = codestream_main_header(stream);
    size_t at = 0;
    for (segment found; segment_find(&header, MARKER_TLM, &found);) {
        reader in = reader_of(found.body);
        tlm_layout layout = read_layout(&in);
        if (layout.count > stream->parts.count - at) {
            return false;
        }
        for (size_t end = at + layout.count; at < end; at++) {
            const tile_part *part = &stream->parts.items[at];
            uint64_t tile = layout.tile_size ? reader_uint(&in, layout.tile_size) : at;
            uint64_t length = reader_uint(&in, layout.length_size);
            if ((exact && (tile != part->tile || length != part->end - part->start)) ||
                !(layout.tile_size ? fits(part->tile, layout.tile_size) : part->tile == at) ||
                (lengths && !fits(lengths[at], layout.length_size))) {
                return false;
            }
        }
        if (in.failed || reader_left(&in) > 0) {
            return false;
        }
    }
    return at == stream->parts.count;
}

bool tlm_is_true(const codestream *stream)
{
    return check_entries(stream, NULL, true);
}

bool tlm_is_stowed(const segment *found)
{
    return found->marker == MARKER_COM && span_starts_with(found->body, STOWED);
}

tlm_writer tlm_writer_of(const codestream *stream, const uint32_t *lengths, tlm_mode mode)
{
    tlm_writer self = {stream, lengths, mode, check_entries(stream, lengths, mode == TLM_STOW),
                       false,  0};
    reader header = codestream_main_header(stream);
    for (segment found; segment_next(&header, &found);) {
        self.has_stowed |= tlm_is_stowed(&found);
    }
    return self;
}

static void write_segment(tlm_writer *self, unsigned fixed_fields, tlm_layout layout, buffer *out)
{
    size_t opened = segment_open(out, MARKER_TLM);
    buffer_put_uint(out, fixed_fields, FIXED_FIELDS);
    for (size_t end = self->written + layout.count; self->written < end; self->written++) {
        buffer_put_uint(out, self->stream->parts.items[self->written].tile, layout.tile_size);
        buffer_put_uint(out, self->lengths[self->written], layout.length_size);
    }
    segment_close(out, opened);
}

static void write_afresh(tlm_writer *self, buffer *out)
{
    tlm_layout layout = {image_tiles(&self->stream->image) <= 255 ? 1 : 2, 4, 0};
    size_t room = (SEGMENT_MAX_BODY - FIXED_FIELDS) / (layout.tile_size + layout.length_size);
    for (unsigned number = 0; self->written < self->stream->parts.count; number++) {
        layout.count = MIN(room, self->stream->parts.count - self->written);
        write_segment(self, number << 8 | 0x40 | (unsigned)layout.tile_size << 4, layout, out);
    }
}

/* The whole segment, over two comments if it is very long. */
static void stow(const segment *found, buffer *out)
{
    size_t room = SEGMENT_MAX_BODY - STOWED.size;
    for (size_t at = 0; at < found->whole.size; at += room) {
        size_t opened = segment_open(out, MARKER_COM);
        buffer_put(out, STOWED);
        buffer_put(out, span_slice(found->whole, at, MIN(at + room, found->whole.size)));
        segment_close(out, opened);
    }
}

bool tlm_writer_take(tlm_writer *self, const segment *found, buffer *out)
{
    bool restores = self->mode == TLM_RESTORE && self->has_stowed;
    if (tlm_is_stowed(found)) {
        if (restores) {
            buffer_put(out, span_from(found->body, STOWED.size));
        }
        return true;
    }
    if (found->marker != MARKER_TLM || restores) {
        return found->marker == MARKER_TLM;
    }
    if (self->keeps_layout) {
        reader in = reader_of(found->body);
        write_segment(self, peek_u16(found->body, 0), read_layout(&in), out);
        return true;
    }
    write_afresh(self, out);
    if (self->mode == TLM_STOW) {
        stow(found, out);
    }
    return true;
}
