/* The receive path for one frame, in one pass:
 *
 *     matrix -> manifest -> corrected stream, with a list of its damage    receive/deinterleave.h
 *            -> no damage: Part 1 codestream, checked by the sender's CRC
 *            -> damage: packets emptied and named by RED jpwl/repair/concealment.h
 *            -> if the sender split it into layers: the published structure    relayer/merge.h
 */
#include "receive/decoder.h"

#include "fec/crc.h"
#include "j2k/rewrite.h"
#include "jpwl/markers/unknown_tools.h"
#include "jpwl/repair/concealment.h"
#include "receive/deinterleave.h"
#include "receive/tile_parts.h"
#include "wire/manifest.h"

typedef struct {
    deinterleaver source;
    buffer manifest_bytes;
    manifest contents;
    epb_map map;
    interleave_map interleaving;
    buffer stream; /* protected, with no parity unless the `jpwl` form is asked for */
    concealment frame;
    buffer verified; /* the Part 1 codestream, if it passed the sender's CRC */
    concealment merged;
    concealment *plain; /* `frame` or `merged`: the one that the Part 1 forms are made from */
} decoder;

static jpwl_status read_layout(decoder *self, jpwl_error *error)
{
    frame_shape shape = self->source.cells->shape;
    size_t columns;
    size_t size;
    TRY(deinterleave_manifest(&self->source, &self->manifest_bytes, &columns, error));
    TRY(manifest_read(buffer_span(&self->manifest_bytes), &self->contents, error));
    TRY(epb_plan_place(&self->contents.plan, &self->map, &size, error));
    TRY(interleave_map_build(&self->map, shape.rows, columns, &self->interleaving, error));
    if (self->interleaving.columns > shape_columns(shape)) {
        return error_set(error, JPWL_ERR_PROTOCOL, "the manifest describes more than was sent");
    }
    return buffer_extend(&self->stream, size) ? JPWL_OK : error_memory(error);
}

/* Drops what `list` says of the first bytes of headers: it is known by other means. */
static void clear_openings(const epb_map *map, damage_list *list)
{
    damage_sort(list);
    const epb *block = map->items;
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++) {
        damaged_range range = list->items[i];
        while (block + 1 < map->items + map->count && block[1].l1_start <= range.start) {
            block++;
        }
        if (range.start >= epb_l2_start(block)) {
            /* The range may run on from the last data of a tile-part into the next one's SOT. */
            const epb *next = block + 1;
            bool has_next = next < map->items + map->count;
            range.end = has_next ? MIN(range.end, next->l1_start) : range.end;
            list->items[kept++] = range;
        }
    }
    list->count = kept;
}

static void restore_fields(decoder *self)
{
    reader openings = reader_of(self->contents.openings);
    for (size_t i = 0; i < self->map.count; i++) {
        const epb *block = &self->map.items[i];
        span copy = reader_span(&openings, block->at - block->l1_start);
        if (copy.size > 0) {
            memcpy(self->stream.data + block->l1_start, copy.data, copy.size);
        }
        epb_write_fields(block, self->stream.data);
    }
    if (!openings.failed) {
        clear_openings(&self->map, &self->source.damage);
        clear_openings(&self->map, &self->source.doubtful);
    }
    store_uint(self->stream.data + self->stream.size - MARKER_SIZE, MARKER_EOC, MARKER_SIZE);
}

static void write_parity(decoder *self)
{
    for (size_t i = 0; i < self->map.count; i++) {
        epb_write_parity(&self->map.items[i], self->stream.data);
    }
}

/* The parsers step over L2 and L3, but a hostile stream could lead them in. */
static void blank_parity(decoder *self)
{
    for (size_t i = 0; i < self->map.count; i++) {
        const epb *block = &self->map.items[i];
        memset(self->stream.data + epb_l2_start(block), 0, block->end - epb_l2_start(block));
    }
}

/* Checks a stream that seems whole against the sender's CRC. */
static jpwl_status verify(decoder *self, jpwl_error *error)
{
    TRY(codestream_parse(buffer_span(&self->stream), &self->frame.stream, error));
    TRY(rewrite_stripped(&self->frame.stream, &self->verified, error));
    if (self->verified.size != self->contents.plain_size ||
        crc32c(0, buffer_span(&self->verified)) != self->contents.plain_crc) {
        return error_set(error, JPWL_ERR_UNCORRECTABLE, "the frame fails its CRC");
    }
    return JPWL_OK;
}

static jpwl_status outline_damaged(decoder *self, jpwl_error *error)
{
    concealment *frame = &self->frame;
    concealment_free(frame);
    frame->damage = self->source.damage;
    self->source.damage = (damage_list){0};
    for (size_t i = 0; i < self->source.doubtful.count; i++) {
        damaged_range range = self->source.doubtful.items[i];
        damage_add(&frame->damage, range.start, range.end, range.kind);
    }
    damage_sort(&frame->damage);
    return tile_parts_find(&self->contents, &self->map, &self->stream, frame, error);
}

/* A flat grey picture in place of the last one is worse than no picture. */
static jpwl_status require_picture(const packet_index *index, jpwl_error *error)
{
    for (size_t i = 0; i < index->packets.count; i++) {
        if (!index->packets.items[i].damage && index->packets.items[i].flags & PACKET_HAS_DATA) {
            return JPWL_OK;
        }
    }
    return error_set(error, JPWL_ERR_UNCORRECTABLE, "nothing is left of its picture");
}

static jpwl_status conceal(decoder *self, bool has_all, jpwl_error *error)
{
    if (!has_all && self->contents.packets == 0) {
        return concealment_cut_short(&self->frame, error);
    }
    self->frame.anchors = self->contents.anchors;
    self->contents.anchors = (anchor_list){0};
    TRY(concealment_assess(&self->frame, error));
    return self->frame.is_whole ? JPWL_OK : require_picture(&self->frame.index, error);
}

static jpwl_status make_forms(decoder *self, unsigned forms, received_frame *frame,
                              jpwl_error *error)
{
    buffer *whole = self->plain == &self->merged ? &self->merged.storage : &self->verified;
    /* A whole frame's Part 1 forms are the same bytes, unless one keeps the records of tools. */
    bool has_one_form = self->plain->is_whole && !unknown_tools_are_named(&self->plain->stream);
    if (has_one_form && forms & (FORM_BIT(JPWL_FORM_PART1) | FORM_BIT(JPWL_FORM_PLAIN))) {
        forms = (forms | FORM_BIT(JPWL_FORM_PART1)) & ~FORM_BIT(JPWL_FORM_PLAIN);
        frame->forms_made |= FORM_BIT(JPWL_FORM_PLAIN);
    }
    for (jpwl_form form = 0; form < FORM_COUNT; form++) {
        if (!(forms & FORM_BIT(form))) {
            continue;
        }
        if (form == JPWL_FORM_JPWL) {
            write_parity(self);
            self->frame.has_new_parity = true;
        }
        if (form == JPWL_FORM_PART1 && has_one_form && whole->size > 0) {
            frame->forms[form] = *whole;
            *whole = (buffer){0};
        } else {
            frame->forms[form].pool = self->stream.pool;
            TRY(concealment_write(form == JPWL_FORM_JPWL ? &self->frame : self->plain, form,
                                  &frame->forms[form], error));
        }
        TRY(jp2_wrap(&self->contents.boxes, &frame->forms[form], error));
        frame->forms_made |= FORM_BIT(form);
    }
    return JPWL_OK;
}

static jpwl_status decode(decoder *self, const decoder_input *input, received_frame *frame,
                          bool *has_all)
{
    jpwl_error *error = &frame->cause;
    TRY(read_layout(self, error));
    TRY(deinterleave_stream(&self->source, &self->interleaving, self->stream.data, error));
    blank_parity(self);
    restore_fields(self);
    if (self->source.damage.count == 0) {
        jpwl_status status = verify(self, error);
        *has_all = status == JPWL_OK;
        if (status == JPWL_ERR_MEMORY || (!*has_all && self->source.doubtful.count == 0)) {
            return status;
        }
    }
    if (!*has_all) {
        self->verified.size = 0;
        TRY(input->is_final ? outline_damaged(self, error) : JPWL_ERR_AGAIN);
    }
    TRY(conceal(self, *has_all, error));
    if (self->frame.is_whole && !*has_all) { /* only EOC was hit, so the CRC should still hold */
        codestream_free(&self->frame.stream);
        TRY(verify(self, error));
    }
    TRY(concealment_merge(&self->frame, &self->merged, &self->plain, error));
    return make_forms(self, input->forms, frame, error);
}

decoder_outcome decoder_decode(const decoder_input *input, received_frame *frame,
                               size_t *published_size)
{
    decoder self = {.source = {.cells = input->cells, .states = input->states},
                    .stream.pool = input->memory,
                    .verified.pool = input->memory};
    bool has_all = false;
    jpwl_status status = decode(&self, input, frame, &has_all);
    if (status == JPWL_OK) {
        frame->cause = (jpwl_error){0};
        frame->state = self.plain->is_whole ? JPWL_FRAME_CORRECTED : JPWL_FRAME_DEGRADED;
        frame->metadata = self.contents.metadata;
        bool is_merged = self.plain == &self.merged;
        frame->packets =
            is_merged ? (uint32_t)self.merged.index.packets.count : self.contents.packets;
        frame->packets_emptied = (uint32_t)self.plain->emptied;
        *published_size = self.contents.boxes.before.size + self.contents.boxes.after.size +
                          (is_merged ? self.merged.stream.end : self.contents.plain_size);
    } else {
        received_frame_free(frame);
        frame->state = JPWL_FRAME_LOST;
    }
    deinterleaver_free(&self.source);
    buffer_free(&self.manifest_bytes);
    manifest_free(&self.contents);
    free(self.map.items);
    free(self.interleaving.runs.items);
    buffer_free(&self.stream);
    concealment_free(&self.frame);
    concealment_free(&self.merged);
    buffer_free(&self.verified);
    return status != JPWL_OK ? DECODED_NONE : has_all ? DECODED_ALL : DECODED_SOME;
}

span received_frame_form(const received_frame *frame, jpwl_form form)
{
    if (!(frame->forms_made & FORM_BIT(form))) {
        return (span){0};
    }
    return buffer_span(&frame->forms[frame->forms[form].size ? form : JPWL_FORM_PART1]);
}

void received_frame_free(received_frame *frame)
{
    for (unsigned form = 0; form < FORM_COUNT; form++) {
        buffer_free(&frame->forms[form]);
    }
    frame->forms_made = 0;
}
