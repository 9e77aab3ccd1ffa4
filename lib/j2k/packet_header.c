#include "j2k/packet_header.h"

#include "j2k/precinct.h"

#define MAX_PASSES 1024
#define FIRST_LENGTH_BITS 3
#define SEGMENTED_STYLES (STYLE_HT | STYLE_TERMINATE_ALL | STYLE_BYPASS)
#define ARITHMETIC_PASSES 10 /* that come before the bypass mode takes effect */

/* Of a number of passes in one packet, which is at most 164. */
static inline unsigned floor_log2(unsigned value)
{
    return 7u - bits_leading_zeros[value];
}

/* Whether a code-block that has had no data yet has some in `layer`. */
static ALWAYS_INLINE bool read_first_inclusion(bit_reader *in, const tree_path *path, uint32_t x,
                                               unsigned layer, uint16_t *first_layer)
{
    unsigned bound = tag_tree_read_layer(in, path, x, layer);
    bound = MAX(bound, *first_layer);
    if (bound > layer) {
        return false;
    }
    bound += bits_read_zeros(in, layer + 1 - bound);
    *first_layer = (uint16_t)bound;
    return bound <= layer;
}

/* T.800 Table B.4, by the first four of nine bits. Nine ones lead on to seven more bits. */
static ALWAYS_INLINE unsigned read_pass_count(bit_reader *in)
{
    static const uint8_t sizes[16] = {1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 4, 4, 4, 9};
    static const uint8_t least[16] = {1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 3, 4, 5, 6};
    static const uint8_t added_bits[16] = {[15] = 31};
    unsigned code = bits_peek(in, 9);
    bits_drop(in, sizes[code >> 5]);
    unsigned count = least[code >> 5] + (code & added_bits[code >> 5]);
    return __builtin_expect(code == 0x1FF, 0) ? count + bits_read(in, 7) : count;
}

/* How many passes, from number `pass` on, can share one terminated segment, in the
 * styles that have several. */
static inline unsigned segment_passes(unsigned style, unsigned pass)
{
    if (style & STYLE_HT) {
        return pass % 3 == 1 ? 2 : 1;
    }
    if (style & STYLE_TERMINATE_ALL) {
        return 1;
    }
    return pass < ARITHMETIC_PASSES ? ARITHMETIC_PASSES - pass : pass % 3 == 1 ? 2 : 1;
}

/* Until a high-throughput block has data, its passes may be placeholders, which share a length
 * with the last cleanup pass. If that length is 0 they all are, and it is as wide as for all. */
static ALWAYS_INLINE uint64_t read_first_ht_length(bit_reader *in, unsigned bits, unsigned *pass,
                                                   unsigned end)
{
    unsigned refinements = (end - 1) % 3;
    unsigned all = end - *pass;
    unsigned count = all > refinements ? all - refinements : all;
    uint64_t length = bits_read(in, bits + floor_log2(count));
    if (length == 0 && floor_log2(all) > floor_log2(count)) {
        bits_read(in, floor_log2(all) - floor_log2(count));
    }
    *pass += length ? count : all;
    return length;
}

/* In the styles that can have several segments, each with a length of at least `bits`. */
static ALWAYS_INLINE uint64_t read_segment_lengths(bit_reader *in, unsigned style, unsigned bits,
                                                   const block_state *block, unsigned end)
{
    unsigned pass = block->passes;
    uint64_t length = 0;
    if ((style & STYLE_HT) && block->bytes == 0) {
        length = read_first_ht_length(in, bits, &pass, end);
    }
    for (unsigned count; pass < end; pass += count) {
        count = MIN(segment_passes(style, pass), end - pass);
        length += bits_read(in, bits + floor_log2(count));
    }
    return length;
}

/* Reads what follows inclusion and zero bit-planes. Returns false if it cannot be right. */
static ALWAYS_INLINE bool read_lengths(bit_reader *in, unsigned style, block_state *block,
                                       uint64_t *total)
{
    unsigned count = read_pass_count(in);
    unsigned end = block->passes + count;
    unsigned bits = FIRST_LENGTH_BITS + block->extra_length_bits + bits_count_ones(in);
    if (end > MAX_PASSES || bits + floor_log2(count) > BITS_MAX_READ) {
        return false;
    }
    uint64_t length = style & SEGMENTED_STYLES ? read_segment_lengths(in, style, bits, block, end)
                                               : bits_read(in, bits + floor_log2(count));
    block->extra_length_bits = (uint8_t)(bits - FIRST_LENGTH_BITS);
    block->passes = (uint16_t)end;
    block->bytes += (uint32_t)length;
    *total += length;
    return true;
}

/* `header` has room for every code-block. */
static ALWAYS_INLINE bool read_band(bit_reader *in, const band_state *band, unsigned style,
                                    unsigned layer, packet_header *header)
{
    contribution *found = header->blocks.items + header->blocks.count;
    block_state *block = band->blocks;
    tree_path path;
    tag_tree_find_path(band->tree, 0, &path);
    for (uint32_t y = 0; y < band->tree.down; y++) {
        if (y > 0 && y % 2 == 0) {
            tag_tree_find_path(band->tree, y, &path);
        }
        for (uint32_t x = 0; x < band->tree.across; x++, block++) {
            if (block->passes ? !bits_read(in, 1)
                              : !read_first_inclusion(in, &path, x, layer, &block->first_layer)) {
                continue;
            }
            bits_top_up(in);
            if (!block->passes) {
                unsigned least = tag_tree_read_planes(in, &path, x);
                block->zero_planes =
                    (uint8_t)(least + bits_count_zeros(in, MAX_ZERO_PLANES - least));
            }
            found->bytes_before = block->bytes;
            found->passes_before = block->passes;
            found->samples = block->samples;
            found->zero_planes = block->zero_planes;
            found->band = band->band;
            if (block->zero_planes == MAX_ZERO_PLANES ||
                !read_lengths(in, style, block, &header->body_size)) {
                return false;
            }
            found->bytes = block->bytes;
            found++->passes = block->passes;
        }
    }
    header->blocks.count = (size_t)(found - header->blocks.items);
    return true;
}

/* `bytes` begin with a 1, which says that the packet is not empty. */
static ALWAYS_INLINE bool read_bands(span bytes, const precinct_state *state, unsigned style,
                                     unsigned layer, packet_header *header)
{
    bit_source source = {.bytes = bytes, .at = 1};
    bit_reader in = {&source, {(uint64_t)bytes.data[0] << 57, 7}};
    bits_top_up(&in);
    for (unsigned b = 0; b < state->band_count; b++) {
        if (!read_band(&in, &state->bands[b], style, layer, header)) {
            return false;
        }
    }
    header->size = bits_end(&source, in.window.held);
    return header->size <= bytes.size;
}

/* The commonest style has a copy of the loop to itself. */
static NEVER_INLINE bool read_plain_bands(span bytes, const precinct_state *state, unsigned layer,
                                          packet_header *header)
{
    return read_bands(bytes, state, 0, layer, header);
}

jpwl_status packet_header_read(const packet_context *context, span bytes, packet_header *header,
                               jpwl_error *error)
{
    header->size = 1;
    header->body_size = 0;
    header->blocks.count = 0;
    if (bytes.size == 0 || bytes.data[0] < 0x80) {
        return bytes.size > 0 ? JPWL_OK : JPWL_ERR_FORMAT;
    }
    const resolution *level = &context->owner->resolutions.items[context->address.resolution];
    unsigned style = context->owner->coding.components[level->component].block_style;
    if ((style & STYLE_HT) && (style & STYLE_HT_MIXED)) {
        return error_set(error, JPWL_ERR_UNSUPPORTED,
                         "it mixes high-throughput code-blocks with others");
    }
    if (!*context->state) {
        TRY(precinct_create(context, error));
    }
    const precinct_state *state = *context->state;
    assert(state);
    TRY(effort_spend(context->left, state->block_count, error));
    if (!LIST_RESERVE(&header->blocks, MAX(state->block_count, 1))) {
        return error_memory(error);
    }
    unsigned layer = context->address.layer;
    bool is_valid = style & SEGMENTED_STYLES ? read_bands(bytes, state, style, layer, header)
                                             : read_plain_bands(bytes, state, layer, header);
    return is_valid ? JPWL_OK : JPWL_ERR_FORMAT;
}
