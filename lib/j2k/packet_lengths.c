#include "j2k/packet_lengths.h"

#include <stdlib.h>

#include "base/util.h"

static void add_anchors(const tile_part *part, span lengths, anchor_list *anchors)
{
    size_t before = anchors->count;
    uint64_t offset = part->body;
    reader in = reader_of(lengths);
    for (uint32_t packets = 1; reader_left(&in) > 0 && !in.failed && packets <= MAX_PACKETS;
         packets++) {
        offset += reader_varint(&in);
        LIST_PUSH(anchors, (anchor){(uint32_t)offset, packets});
    }
    if (in.failed || offset != part->end) {
        anchors->count = before;
    }
}

jpwl_status packet_lengths_read(const codestream *stream, anchor_list *anchors, jpwl_error *error)
{
    buffer plm = {0};
    buffer plt = {0};
    segment_join(codestream_main_header(stream), MARKER_PLM, &plm);
    reader shares = reader_of(buffer_span(&plm));
    uint32_t next_ordinal = 0;
    for (size_t i = 0; i < stream->parts.count; i++) {
        const tile_part *part = &stream->parts.items[i];
        span share = {0};
        for (; part->ordinal != NO_ORDINAL && next_ordinal <= part->ordinal; next_ordinal++) {
            share = reader_span(&shares, reader_u8(&shares));
        }
        plt.size = 0;
        segment_join(codestream_part_header(stream, part), MARKER_PLT, &plt);
        add_anchors(part, plt.size ? buffer_span(&plt) : share, anchors);
    }
    bool failed = plm.failed || plt.failed || anchors->failed;
    buffer_free(&plm);
    buffer_free(&plt);
    return failed ? error_memory(error) : JPWL_OK;
}

/* A segment must end with a whole length, and we end a PLM with a whole tile-part. */
static size_t segment_end(uint16_t marker, span lengths, size_t start)
{
    size_t end = MIN(start + SEGMENT_INDEXED_ROOM, lengths.size);
    if (marker == MARKER_PLT) {
        while (lengths.data[end - 1] & 0x80) {
            end--;
        }
        return end;
    }
    size_t at = start;
    while (at < end && at + 1 + lengths.data[at] <= end) {
        at += 1u + lengths.data[at];
    }
    return at;
}

static void write_segments(buffer *out, uint16_t marker, span lengths)
{
    size_t before = out->size;
    unsigned number = 0;
    for (size_t at = 0, end; at < lengths.size; at = end) {
        end = segment_end(marker, lengths, at);
        size_t opened = segment_open(out, marker);
        buffer_put_uint(out, number++, 1);
        buffer_put(out, span_slice(lengths, at, end));
        segment_close(out, opened);
    }
    if (number > SEGMENT_INDICES) {
        out->size = before;
    }
}

void plt_write(buffer *out, span lengths)
{
    write_segments(out, MARKER_PLT, lengths);
}

void plm_write(buffer *out, span lengths)
{
    write_segments(out, MARKER_PLM, lengths);
}
