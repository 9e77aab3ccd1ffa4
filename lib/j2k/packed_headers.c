#include "j2k/packed_headers.h"

#include <stdlib.h>

#include "base/util.h"

#define SHARE_LENGTH_SIZE 4

jpwl_status packed_headers_open(const codestream *stream, packed_headers *packed, jpwl_error *error)
{
    *packed = (packed_headers){.stream = stream};
    packed->has_ppm = segment_join(codestream_main_header(stream), MARKER_PPM, &packed->joined);
    reader in = reader_of(buffer_span(&packed->joined));
    while (reader_left(&in) > 0 && packed->shares.count < MAX_TILE_PARTS) {
        LIST_PUSH(&packed->shares, reader_span(&in, reader_u32(&in)));
        if (packed->shares.failed) {
            break;
        }
    }
    return packed->joined.failed || packed->shares.failed ? error_memory(error) : JPWL_OK;
}

void packed_headers_free(packed_headers *packed)
{
    buffer_free(&packed->joined);
    free(packed->shares.items);
    *packed = (packed_headers){0};
}

bool packed_headers_append(const packed_headers *packed, const tile_part *part, buffer *out)
{
    if (!packed->has_ppm) {
        return segment_join(codestream_part_header(packed->stream, part), MARKER_PPT, out);
    }
    if (part->ordinal < packed->shares.count) {
        buffer_put(out, packed->shares.items[part->ordinal]);
    }
    return true;
}

static bool write_segment(buffer *out, uint16_t marker, unsigned *number, span contents)
{
    size_t opened = segment_open(out, marker);
    buffer_put_uint(out, *number, 1);
    buffer_put(out, contents);
    segment_close(out, opened);
    return (*number)++ < SEGMENT_INDICES;
}

bool ppm_write(buffer *out, span shares)
{
    unsigned number = 0;
    size_t next_share = 0;
    for (size_t at = 0, end; at < shares.size; at = end) {
        end = MIN(at + SEGMENT_INDEXED_ROOM, shares.size);
        /* Decoders refuse a length field that is split between two segments. */
        while (next_share + SHARE_LENGTH_SIZE <= end) {
            next_share += SHARE_LENGTH_SIZE + peek_u32(shares, next_share);
        }
        end = MIN(end, next_share);
        if (!write_segment(out, MARKER_PPM, &number, span_slice(shares, at, end))) {
            return false;
        }
    }
    return true;
}

bool ppt_write(buffer *out, span headers, unsigned *number)
{
    for (size_t at = 0; at < headers.size; at += SEGMENT_INDEXED_ROOM) {
        span contents = span_slice(headers, at, MIN(at + SEGMENT_INDEXED_ROOM, headers.size));
        if (!write_segment(out, MARKER_PPT, number, contents)) {
            return false;
        }
    }
    return true;
}
