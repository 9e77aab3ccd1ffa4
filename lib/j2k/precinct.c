#include "j2k/precinct.h"

#include <stdlib.h>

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
    tag_tree *tree = &band->tree;
    tree->across = ((area.x1 - 1) >> band->block_width) - (area.x0 >> band->block_width) + 1;
    tree->down = ((area.y1 - 1) >> band->block_height) - (area.y0 >> band->block_height) + 1;
    return tag_tree_count_nodes(tree->across, tree->down);
}

static size_t count_blocks(const band_state *band)
{
    return (size_t)band->tree.across * band->tree.down;
}

static inline uint32_t block_extent(uint32_t start, uint32_t end, unsigned exponent, uint32_t index)
{
    uint64_t edge = (uint64_t)((start >> exponent) + index) << exponent;
    return (uint32_t)(MIN(edge + (1u << exponent), end) - MAX(edge, start));
}

/* Sets every code-block's `samples`. Only the first and the last of a row can be narrower. */
static void measure_blocks(const band_state *band)
{
    rectangle area = band->area;
    uint32_t across = band->tree.across;
    uint32_t first = block_extent(area.x0, area.x1, band->block_width, 0);
    uint32_t last = block_extent(area.x0, area.x1, band->block_width, across - 1);
    unsigned exponent = band->block_width;
    block_state *row = band->blocks;
    for (uint32_t y = 0; y < band->tree.down; y++, row += across) {
        uint32_t height = block_extent(area.y0, area.y1, band->block_height, y);
        for (uint32_t x = 1; x < across; x++) {
            row[x].samples = (uint16_t)(height << exponent);
        }
        row[0].samples = (uint16_t)(height * first);
        row[across - 1].samples = (uint16_t)(height * last);
    }
}

jpwl_status precinct_create(const packet_context *context, jpwl_error *error)
{
    const resolution *level = &context->owner->resolutions.items[context->address.resolution];
    precinct_state outline = {0};
    size_t nodes[3];
    size_t node_count = 0;
    for (unsigned b = resolution_first_band(level); b < resolution_band_end(level); b++) {
        band_state *band = &outline.bands[outline.band_count];
        node_count += nodes[outline.band_count++] = lay_out_band(context, b, band);
        outline.block_count += count_blocks(band);
    }
    /* Charged more than a step each, as they take memory until the precinct's last layer. */
    TRY(effort_spend(context->left, 8 * (outline.block_count + node_count), error));
    precinct_state *state = calloc(1, sizeof(*state) + outline.block_count * sizeof(block_state) +
                                          node_count * sizeof(tree_node));
    if (!state) {
        return error_memory(error);
    }
    *state = outline;
    block_state *blocks = (block_state *)(state + 1);
    tree_node *tree = (tree_node *)(blocks + state->block_count);
    for (unsigned b = 0; b < state->band_count; b++) {
        band_state *band = &state->bands[b];
        band->blocks = blocks;
        measure_blocks(band);
        tag_tree_place(&band->tree, tree);
        blocks += count_blocks(band);
        tree += nodes[b];
    }
    *context->state = state;
    return JPWL_OK;
}
