#include "j2k/markers.h"

#include "base/util.h"

const char *marker_name(uint16_t marker)
{
    static const struct {
        uint16_t marker;
        char name[4];
    } names[] = {
        {MARKER_SOC, "SOC"}, {MARKER_CAP, "CAP"}, {MARKER_SIZ, "SIZ"}, {MARKER_COD, "COD"},
        {MARKER_COC, "COC"}, {MARKER_TLM, "TLM"}, {MARKER_PLM, "PLM"}, {MARKER_PLT, "PLT"},
        {0xFF59, "CPF"},     {MARKER_QCD, "QCD"}, {MARKER_QCC, "QCC"}, {MARKER_RGN, "RGN"},
        {MARKER_POC, "POC"}, {MARKER_PPM, "PPM"}, {MARKER_PPT, "PPT"}, {0xFF63, "CRG"},
        {MARKER_COM, "COM"}, {MARKER_EPB, "EPB"}, {MARKER_ESD, "ESD"}, {MARKER_EPC, "EPC"},
        {MARKER_RED, "RED"}, {MARKER_SOT, "SOT"}, {MARKER_SOD, "SOD"}, {MARKER_EOC, "EOC"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        if (names[i].marker == marker) {
            return names[i].name;
        }
    }
    return NULL;
}

static bool begins_segment(uint16_t marker)
{
    return marker >= 0xFF30 && marker != MARKER_SOC && marker != MARKER_SOT &&
           marker != MARKER_SOD && marker != MARKER_EOC;
}

bool segment_next(reader *in, segment *found)
{
    reader ahead = *in;
    uint16_t marker = reader_u16(&ahead);
    if (!begins_segment(marker)) {
        return false;
    }
    span body = {0};
    if (marker > 0xFF3F) { /* FF30 to FF3F have no length (T.800 A.1.3) */
        uint16_t length = reader_u16(&ahead);
        if (length < 2) {
            return false;
        }
        body = reader_span(&ahead, length - 2u);
    }
    if (ahead.failed) {
        return false;
    }
    *found = (segment){marker, in->at, span_slice(in->bytes, in->at, ahead.at), body};
    *in = ahead;
    return true;
}

bool segment_is_cut(const reader *in)
{
    size_t left = reader_left(in);
    return left < MARKER_SIZE || (begins_segment(peek_u16(in->bytes, in->at)) &&
                                  (left < SEGMENT_HEAD ||
                                   peek_u16(in->bytes, in->at + MARKER_SIZE) > left - MARKER_SIZE));
}

bool segment_find(reader *in, uint16_t marker, segment *found)
{
    while (segment_next(in, found)) {
        if (found->marker == marker) {
            return true;
        }
    }
    return false;
}

static bool find_indexed(reader *header, uint16_t marker, uint8_t *index, span *contents)
{
    segment found;
    if (!segment_find(header, marker, &found)) {
        return false;
    }
    reader in = reader_of(found.body);
    *index = reader_u8(&in);
    *contents = reader_rest(&in);
    return true;
}

/* A counting sort, so segments that wrongly share an index keep their order. */
bool segment_join(reader header, uint16_t marker, buffer *out)
{
    uint8_t index;
    span contents;
    reader counting = header;
    if (!find_indexed(&counting, marker, &index, &contents)) {
        return false;
    }
    size_t starts[SEGMENT_INDICES + 1] = {0};
    do {
        starts[index + 1] += contents.size;
    } while (find_indexed(&counting, marker, &index, &contents));
    for (size_t i = 0; i < SEGMENT_INDICES; i++) {
        starts[i + 1] += starts[i];
    }
    uint8_t *joined = buffer_extend(out, starts[SEGMENT_INDICES]);
    while (joined && find_indexed(&header, marker, &index, &contents)) {
        if (contents.size > 0) {
            memcpy(joined + starts[index], contents.data, contents.size);
            starts[index] += contents.size;
        }
    }
    return true;
}

size_t segment_open(buffer *out, uint16_t marker)
{
    buffer_put_uint(out, marker, MARKER_SIZE);
    buffer_put_uint(out, 0, 2);
    return out->size;
}

void segment_close(buffer *out, size_t opened)
{
    assert(out->size - opened <= SEGMENT_MAX_BODY);
    buffer_set_uint(out, opened - 2, out->size - opened + 2, 2);
}
