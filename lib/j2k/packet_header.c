#include "j2k/packet_header.h"

#include <stdlib.h>

#include "j2k/bit_reader.h"

#define MAX_TREE_LEVELS 17 /* a precinct is at most 2^15 code-blocks wide */
#define MAX_ZERO_PLANES 255
#define MAX_PASSES 1024
#define FIRST_LENGTH_BITS 3
#define ARITHMETIC_PASSES 10 /* that come before the bypass mode takes effect */

/* A node of both tag trees. Each holds a lower bound until its value is known. */
typedef struct {
    uint16_t first_layer;
    uint8_t zero_planes;
    uint8_t known; /* a set of the two below */
} tree_node;

enum {
    KNOWN_LAYER = 1,
    KNOWN_PLANES = 2
};

typedef struct {
    uint32_t bytes;
    uint16_t passes;
    uint8_t zero_planes;
    uint8_t extra_length_bits;
} block_state;

typedef struct {
    rectangle area;
    uint32_t across, down;
    uint8_t block_width, block_height; /* exponents of two */
    uint8_t band;
    uint8_t levels;
    tree_node *nodes; /* the levels of the trees, root first */
    block_state *blocks;
} band_state;

struct precinct_state {
    band_state bands[3];
    unsigned band_count;
    size_t block_count;
};

static inline uint32_t level_size(uint32_t leaves, unsigned level)
{
    return ((leaves - 1) >> level) + 1;
}

static inline unsigned floor_log2(unsigned value)
{
    return 31 - (unsigned)__builtin_clz(value);
}

/* Returns the number of tree nodes. */
static size_t lay_out_band(const packet_context *context, unsigned number, band_state *band)
{
    const resolution *level = &context->owner->resolutions.items[context->address.resolution];
    const component_coding *coding = &context->owner->coding.components[level->component];
    rectangle area =
        resolution_precinct_area(level, number, context->address.precinct - level->first_precinct);
    *band = (band_state){.area = area, .band = (uint8_t)number};
    if (rectangle_is_empty(area)) {
        return 0;
    }
    /* A code-block larger than its precinct is clipped by it, which comes to the same grid. */
    band->block_width = coding->block_width;
    band->block_height = coding->block_height;
    band->across = ((area.x1 - 1) >> band->block_width) - (area.x0 >> band->block_width) + 1;
    band->down = ((area.y1 - 1) >> band->block_height) - (area.y0 >> band->block_height) + 1;
    size_t nodes = 0;
    for (size_t size = 0; size != 1; band->levels++) {
        size =
            (size_t)level_size(band->across, band->levels) * level_size(band->down, band->levels);
        nodes += size;
    }
    return nodes;
}

static jpwl_status create_state(const packet_context *context, jpwl_error *error)
{
    const resolution *level = &context->owner->resolutions.items[context->address.resolution];
    precinct_state outline = {0};
    size_t nodes[3];
    size_t node_count = 0;
    for (unsigned b = resolution_first_band(level); b < resolution_band_end(level); b++) {
        band_state *band = &outline.bands[outline.band_count];
        node_count += nodes[outline.band_count++] = lay_out_band(context, b, band);
        outline.block_count += (size_t)band->across * band->down;
    }
    /* Charged more than a step each, as they take memory until the precinct's last layer. */
    TRY(effort_spend(context->left, 8 * node_count, error));
    precinct_state *state = calloc(1, sizeof(*state) + outline.block_count * sizeof(block_state) +
                                          node_count * sizeof(tree_node));
    if (!state) {
        return error_memory(error);
    }
    *state = outline;
    block_state *blocks = (block_state *)(state + 1);
    tree_node *tree = (tree_node *)(blocks + state->block_count);
    for (unsigned b = 0; b < state->band_count; b++) {
        state->bands[b].blocks = blocks;
        state->bands[b].nodes = tree;
        blocks += (size_t)state->bands[b].across * state->bands[b].down;
        tree += nodes[b];
    }
    *context->state = state;
    return JPWL_OK;
}

/* For each level of the trees, the row of nodes above one row of code-blocks. */
typedef struct {
    tree_node *row[MAX_TREE_LEVELS];
    unsigned levels;
} tree_path;

static void find_path(const band_state *band, uint32_t y, tree_path *path)
{
    tree_node *first = band->nodes;
    path->levels = band->levels;
    for (unsigned level = band->levels; level-- > 0;) {
        size_t width = level_size(band->across, level);
        path->row[level] = first + (y >> level) * width;
        first += width * level_size(band->down, level);
    }
}

/* Whether a code-block that has had no data yet has some in `layer`. */
static inline bool read_first_inclusion(bit_reader *in, const tree_path *path, uint32_t x,
                                        unsigned layer)
{
    unsigned bound = 0;
    for (unsigned level = path->levels; level-- > 0;) {
        tree_node *node = &path->row[level][x >> level];
        bound = MAX(bound, node->first_layer);
        if (!(node->known & KNOWN_LAYER)) {
            bound += bits_read_zeros(in, layer + 1 - bound);
            node->first_layer = (uint16_t)bound;
            if (bound > layer) {
                return false;
            }
            node->known |= KNOWN_LAYER;
        }
    }
    return true;
}

static inline unsigned read_zero_planes(bit_reader *in, const tree_path *path, uint32_t x)
{
    unsigned value = 0;
    for (unsigned level = path->levels; level-- > 0;) {
        tree_node *node = &path->row[level][x >> level];
        if (!(node->known & KNOWN_PLANES)) {
            node->zero_planes = (uint8_t)(value + bits_read_zeros(in, MAX_ZERO_PLANES - value));
            node->known |= KNOWN_PLANES;
        }
        value = node->zero_planes;
    }
    return value;
}

/* T.800 Table B.4. Each field that is all ones leads on to the next. */
static inline unsigned read_pass_count(bit_reader *in)
{
    bits_fill(in);
    unsigned code = (unsigned)(in->window >> 48);
    unsigned size = code < 0x8000   ? 1
                    : code < 0xC000 ? 2
                    : code < 0xF000 ? 4
                    : code < 0xFF80 ? 9
                                    : 16;
    bits_drop(in, size);
    code >>= 16 - size;
    return size == 9    ? 6 + (code & 31)
           : size == 4  ? 3 + (code & 3)
           : size == 16 ? 37 + (code & 127)
                        : size;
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
static uint64_t read_first_ht_length(bit_reader *in, unsigned bits, unsigned *pass, unsigned end)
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

/* Reads what follows inclusion and zero bit-planes. Returns false if it cannot be right. */
static inline bool read_lengths(bit_reader *in, unsigned style, block_state *block, uint64_t *total)
{
    unsigned pass = block->passes;
    unsigned count = read_pass_count(in);
    unsigned end = pass + count;
    unsigned bits = FIRST_LENGTH_BITS + block->extra_length_bits + bits_read_ones(in);
    if (end > MAX_PASSES || bits + floor_log2(count) > BITS_MAX_READ) {
        return false;
    }
    uint64_t length = 0;
    if ((style & STYLE_HT) && block->bytes == 0) {
        length = read_first_ht_length(in, bits, &pass, end);
    }
    if (!(style & (STYLE_HT | STYLE_TERMINATE_ALL | STYLE_BYPASS))) {
        length = bits_read(in, bits + floor_log2(count));
        pass = end;
    }
    for (; pass < end; pass += count) {
        count = MIN(segment_passes(style, pass), end - pass);
        length += bits_read(in, bits + floor_log2(count));
    }
    block->extra_length_bits = (uint8_t)(bits - FIRST_LENGTH_BITS);
    block->passes = (uint16_t)end;
    block->bytes += (uint32_t)length;
    *total += length;
    return true;
}

static inline uint32_t block_extent(uint32_t start, uint32_t end, unsigned exponent, uint32_t index)
{
    uint64_t edge = (uint64_t)((start >> exponent) + index) << exponent;
    return (uint32_t)(MIN(edge + (1u << exponent), end) - MAX(edge, start));
}

static bool read_band(bit_reader *source, const band_state *band, unsigned style, unsigned layer,
                      packet_header *header)
{
    bit_reader in = *source; /* a local copy stays in registers */
    block_state *block = band->blocks;
    for (uint32_t y = 0; y < band->down; y++) {
        tree_path path;
        find_path(band, y, &path);
        uint32_t height = block_extent(band->area.y0, band->area.y1, band->block_height, y);
        for (uint32_t x = 0; x < band->across; x++, block++) {
            bits_top_up(&in);
            uint16_t before = block->passes;
            uint32_t bytes_before = block->bytes;
            if (before ? !bits_read(&in, 1) : !read_first_inclusion(&in, &path, x, layer)) {
                continue;
            }
            if (!before) {
                block->zero_planes = (uint8_t)read_zero_planes(&in, &path, x);
            }
            if (block->zero_planes == MAX_ZERO_PLANES ||
                !read_lengths(&in, style, block, &header->body_size)) {
                return false;
            }
            uint32_t width = block_extent(band->area.x0, band->area.x1, band->block_width, x);
            LIST_PUSH(&header->blocks,
                      (contribution){bytes_before, block->bytes, before, block->passes,
                                     (uint16_t)(width * height), block->zero_planes, band->band});
        }
    }
    *source = in;
    return true;
}

static jpwl_status read_bands(const packet_context *context, bit_reader *in, packet_header *header,
                              jpwl_error *error)
{
    const resolution *level = &context->owner->resolutions.items[context->address.resolution];
    unsigned style = context->owner->coding.components[level->component].block_style;
    if ((style & STYLE_HT) && (style & STYLE_HT_MIXED)) {
        return error_set(error, JPWL_ERR_UNSUPPORTED,
                         "it mixes high-throughput code-blocks with others");
    }
    if (!*context->state) {
        TRY(create_state(context, error));
    }
    const precinct_state *state = *context->state;
    assert(state);
    TRY(effort_spend(context->left, state->block_count, error));
    for (unsigned b = 0; b < state->band_count; b++) {
        if (!read_band(in, &state->bands[b], style, context->address.layer, header)) {
            return JPWL_ERR_FORMAT;
        }
    }
    return header->blocks.failed ? error_memory(error) : JPWL_OK;
}

jpwl_status packet_header_read(const packet_context *context, span bytes, packet_header *header,
                               jpwl_error *error)
{
    bit_reader in = {.bytes = bytes};
    header->body_size = 0;
    header->blocks.count = 0;
    if (bits_read(&in, 1)) {
        TRY(read_bands(context, &in, header, error));
    }
    header->size = bits_end(&in);
    return header->size <= bytes.size ? JPWL_OK : JPWL_ERR_FORMAT;
}
