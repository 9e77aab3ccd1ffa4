#include "segments/esd_reader.h"

#include <math.h>
#include <stdlib.h>

#include "base/util.h"

/* OpenJPEG 1.5 writes PSNR in decibels. In linear units, no picture ends below this (21 dB). */
#define LARGEST_DECIBELS 128

/* Of the records, and packets named, that one frame may ask us to look at. */
#define MAX_STEPS (INT64_C(1) << 25)

typedef struct {
    packet_stretch packets;
    double value;
    double bytes;
} claim;

typedef LIST_OF(claim) claim_list;

typedef struct {
    packet *packets;
    esd fields;
    claim_list claims;
    int64_t steps;
} importer;

bool esd_is_present(const codestream *stream)
{
    reader header = codestream_main_header(stream);
    for (size_t i = 0; !segment_find(&header, MARKER_ESD, &(segment){0}); i++) {
        if (i == stream->parts.count) {
            return false;
        }
        header = codestream_part_header(stream, &stream->parts.items[i]);
    }
    return true;
}

static bool concerns(const importer *self, size_t number)
{
    return self->fields.averaged || self->packets[number].component == self->fields.component;
}

static double weight_of(const importer *self, size_t number)
{
    return concerns(self, number) ? MAX(packet_size(&self->packets[number]), 1) : 0;
}

static void gather_claims(importer *self, const record_scope *scope)
{
    reader in = reader_of(self->fields.records);
    self->claims.count = 0;
    for (record found; self->steps > 0 && record_next(&in, self->fields.format, &found);) {
        claim next = {record_packets(scope, self->fields.format.mode, found),
                      esd_decode(&self->fields, found.value), 0};
        self->steps -= (int64_t)(next.packets.end - next.packets.first) + 1;
        for (size_t i = next.packets.first; i < next.packets.end; i++) {
            next.bytes += weight_of(self, i);
        }
        if (esd_is_specified(&self->fields, found.value) && next.bytes > 0) {
            LIST_PUSH(&self->claims, next);
        }
    }
}

static int compare_values(const void *left, const void *right)
{
    const claim *a = left;
    const claim *b = right;
    return (a->value < b->value) - (a->value > b->value);
}

/* Relative values give only an order. The error that is left after a share x of a typical frame
 * goes as 1 / x, so each rank gets its part of that curve. */
static void convert_relative(claim_list *claims)
{
    qsort(claims->items, claims->count, sizeof(*claims->items), compare_values);
    double total = 0;
    for (size_t i = 0; i < claims->count; i++) {
        total += claims->items[i].bytes;
    }
    double before = total / 500;
    for (size_t first = 0, end; first < claims->count; first = end) {
        double after = before;
        double rank = claims->items[first].value;
        for (end = first; end < claims->count && claims->items[end].value == rank; end++) {
            after += claims->items[end].bytes;
        }
        for (size_t i = first; i < end; i++) {
            claims->items[i].value = claims->items[i].bytes / (before * after);
        }
        before = after;
    }
}

/* Makes each value the MSE that is left after its packets, up to a factor. */
static void convert_to_remaining(claim_list *claims, esd_metric metric)
{
    double largest = 0;
    for (size_t i = 0; i < claims->count; i++) {
        claim *at = &claims->items[i];
        at->value += metric == METRIC_PSNR_INCREASE && i > 0 ? at[-1].value : 0;
        largest = fmax(largest, at->value);
    }
    for (size_t i = 0; i < claims->count; i++) {
        double *value = &claims->items[i].value;
        if (metric == METRIC_PSNR || metric == METRIC_PSNR_INCREASE) {
            *value = largest < LARGEST_DECIBELS ? pow(10, -*value / 10) : 1 / *value;
        } else if (metric == METRIC_MAXERR) {
            *value *= *value;
        }
    }
}

/* Makes each value a gain, up to a factor; not a finite one if it is unknown. */
static void convert_to_gains(claim_list *claims, esd_metric metric)
{
    if (metric == METRIC_RELATIVE) {
        convert_relative(claims);
    } else if (metric != METRIC_MSE_REDUCTION) {
        convert_to_remaining(claims, metric);
        for (size_t i = claims->count - 1; i > 0; i--) {
            claims->items[i].value = fmax(claims->items[i - 1].value - claims->items[i].value, 0);
        }
        claims->items[0].value = NAN; /* nothing says what came before the first */
    }
}

static double present_gain(const importer *self, const claim *of)
{
    double gain = 0;
    for (size_t i = of->packets.first; i < of->packets.end; i++) {
        gain += concerns(self, i) ? self->packets[i].gain : 0;
    }
    return gain;
}

/* Within a range the packets keep their proportions. */
static void set_gain(importer *self, const claim *of, double gain)
{
    double present = present_gain(self, of);
    for (size_t i = of->packets.first; i < of->packets.end; i++) {
        double share =
            present > 0 ? self->packets[i].gain / present : weight_of(self, i) / of->bytes;
        if (concerns(self, i)) {
            self->packets[i].gain = (float)(gain * share);
        }
    }
}

static void apply_claims(importer *self)
{
    double claimed = 0;
    double present = 0;
    for (size_t i = 0; i < self->claims.count; i++) {
        if (isfinite(self->claims.items[i].value)) {
            claimed += self->claims.items[i].value;
            present += present_gain(self, &self->claims.items[i]);
        }
    }
    for (size_t i = 0; claimed > 0 && i < self->claims.count; i++) {
        const claim *next = &self->claims.items[i];
        if (isfinite(next->value)) {
            set_gain(self, next, fmin(next->value / claimed * present, 1));
        }
    }
}

static void apply_header(importer *self, const image_size *image, reader header, record_scope scope)
{
    for (segment found; segment_find(&header, MARKER_ESD, &found);) {
        self->fields = esd_read(image, &found);
        gather_claims(self, &scope);
        if (self->fields.metric != METRIC_RESERVED && self->claims.count > 0) {
            convert_to_gains(&self->claims, self->fields.metric);
            apply_claims(self);
        }
    }
}

jpwl_status esd_apply(const codestream *stream, packet_index *index, jpwl_error *error)
{
    importer self = {.packets = index->packets.items, .steps = MAX_STEPS};
    apply_header(&self, &stream->image, codestream_main_header(stream),
                 record_scope_of_main(index));
    for (size_t i = 0; i < stream->parts.count; i++) {
        apply_header(&self, &stream->image, codestream_part_header(stream, &stream->parts.items[i]),
                     record_scope_of_part(stream, index, i));
    }
    free(self.claims.items);
    return self.claims.failed ? error_memory(error) : JPWL_OK;
}

/* Twins have the same values, and byte ranges that follow one another through each tile-part. */
static bool add_twin_anchors(const codestream *stream, const esd *by_packet, const esd *by_byte,
                             anchor_list *anchors)
{
    reader packets_in = reader_of(by_packet->records);
    reader bytes_in = reader_of(by_byte->records);
    const tile_part *part = stream->parts.items;
    const tile_part *parts_end = part + stream->parts.count;
    uint32_t part_first = 0;
    uint32_t next_byte = 0;
    record packets;
    record bytes;
    while (record_next(&packets_in, by_packet->format, &packets)) {
        if (!record_next(&bytes_in, by_byte->format, &bytes) || bytes.value != packets.value ||
            bytes.first < next_byte || bytes.last < bytes.first) {
            return false;
        }
        while (part < parts_end && part->end <= bytes.first) {
            part++;
        }
        if (part < parts_end && bytes.first >= part->body) { /* else its tile-part was lost */
            if (bytes.first != part->body && bytes.first != next_byte) {
                return false;
            }
            part_first = bytes.first == part->body ? packets.first : part_first;
            LIST_PUSH(anchors, (anchor){bytes.last + 1, packets.last + 1 - part_first});
        }
        next_byte = bytes.last + 1;
    }
    return reader_left(&bytes_in) == 0;
}

void esd_read_anchors(const codestream *stream, anchor_list *anchors)
{
    reader header = codestream_main_header(stream);
    segment first;
    segment second;
    if (!segment_find(&header, MARKER_ESD, &first) || !segment_find(&header, MARKER_ESD, &second)) {
        return;
    }
    esd by_packet = esd_read(&stream->image, &first);
    esd by_byte = esd_read(&stream->image, &second);
    size_t before = anchors->count;
    if (by_packet.format.mode == MODE_BYTE_RANGE || by_byte.format.mode != MODE_BYTE_RANGE ||
        !add_twin_anchors(stream, &by_packet, &by_byte, anchors)) {
        anchors->count = before;
    }
}
