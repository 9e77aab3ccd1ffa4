#include "j2k/tile.h"

#include <stdlib.h>

#include "base/util.h"

#define LARGEST_PRECINCT 0xFF

/* Real frames take about one step a byte at most. The rest is for large pictures with little in
 * them, which even so have some bytes to show for their size. */
#define STEPS_PER_BYTE 16
#define SPARE_STEPS_PER_BYTE 4096
#define FEWEST_SPARE_STEPS (1 << 22)
#define MOST_SPARE_STEPS (1 << 26)

/* A packet takes a byte at least, so only a frame that is cut short has more. */
#define PACKETS_PER_BYTE 16
#define SPARE_PACKETS (1 << 15)

effort effort_allowed(size_t size)
{
    size_t spare = MIN(FEWEST_SPARE_STEPS + SPARE_STEPS_PER_BYTE * size, MOST_SPARE_STEPS);
    return (effort){(int64_t)(spare + STEPS_PER_BYTE * size),
                    (uint32_t)MIN(SPARE_PACKETS + PACKETS_PER_BYTE * size, MAX_PACKETS)};
}

jpwl_status effort_spend(effort *left, uint64_t steps, jpwl_error *error)
{
    if (steps > (uint64_t)left->steps) {
        return error_set(error, JPWL_ERR_LIMIT,
                         "the frame has far more precincts and code-blocks than bytes");
    }
    left->steps -= (int64_t)steps;
    return JPWL_OK;
}

jpwl_status tile_set_open(const codestream *stream, tile_set *tiles, jpwl_error *error)
{
    size_t tile_count = image_tiles(&stream->image);
    *tiles = (tile_set){.stream = stream};
    tiles->first = reallocarray(NULL, tile_count + stream->parts.count, sizeof(*tiles->first));
    if (!tiles->first) {
        return error_memory(error);
    }
    tiles->next = tiles->first + tile_count;
    memset(tiles->first, 0xFF, tile_count * sizeof(*tiles->first));
    for (size_t i = stream->parts.count; i-- > 0;) {
        uint32_t *first = &tiles->first[stream->parts.items[i].tile];
        tiles->next[i] = *first;
        *first = (uint32_t)i;
    }
    return coding_read_main(stream, &tiles->main, error);
}

void tile_set_free(tile_set *tiles)
{
    coding_free(&tiles->main);
    free(tiles->first);
    *tiles = (tile_set){0};
}

static rectangle clip(uint64_t x0, uint64_t y0, uint64_t width, uint64_t height, rectangle bounds)
{
    return (rectangle){(uint32_t)MIN(MAX(x0, bounds.x0), bounds.x1),
                       (uint32_t)MIN(MAX(y0, bounds.y0), bounds.y1),
                       (uint32_t)MIN(x0 + width, bounds.x1), (uint32_t)MIN(y0 + height, bounds.y1)};
}

static rectangle scale_down(rectangle area, uint64_t dx, uint64_t dy)
{
    return (rectangle){(uint32_t)divide_up(area.x0, dx), (uint32_t)divide_up(area.y0, dy),
                       (uint32_t)divide_up(area.x1, dx), (uint32_t)divide_up(area.y1, dy)};
}

rectangle tile_component_area(const tile *owner, unsigned component)
{
    component_size size = image_component(owner->image, component);
    return scale_down(owner->area, size.dx, size.dy);
}

static uint32_t count_cells(uint32_t start, uint32_t end, unsigned exponent)
{
    return start < end ? ((end - 1) >> exponent) - (start >> exponent) + 1 : 0;
}

static jpwl_status add_resolutions(tile *opened, unsigned component, effort *left,
                                   jpwl_error *error)
{
    const component_coding *coding = &opened->coding.components[component];
    rectangle area = tile_component_area(opened, component);
    for (unsigned r = 0; r <= coding->levels; r++) {
        uint64_t scale = UINT64_C(1) << (coding->levels - r);
        uint8_t exponents = coding->precincts.size ? coding->precincts.data[r] : LARGEST_PRECINCT;
        resolution level = {
            .area = scale_down(area, scale, scale),
            .first_precinct = opened->precinct_count,
            .component = (uint16_t)component,
            .number = (uint8_t)r,
            .precinct_width = exponents & 15,
            .precinct_height = exponents >> 4,
        };
        level.precincts_across = count_cells(level.area.x0, level.area.x1, level.precinct_width);
        level.precincts_down = count_cells(level.area.y0, level.area.y1, level.precinct_height);
        uint64_t precincts = (uint64_t)level.precincts_across * level.precincts_down;
        if (precincts > left->packets / opened->coding.layers) {
            return error_set(error, JPWL_ERR_LIMIT,
                             "the frame declares far more packets than it has bytes, or over %u",
                             MAX_PACKETS);
        }
        left->packets -= (uint32_t)precincts * opened->coding.layers;
        opened->precinct_count += (uint32_t)precincts;
        LIST_PUSH(&opened->resolutions, level);
    }
    return opened->resolutions.failed ? error_memory(error) : JPWL_OK;
}

jpwl_status tile_open(const tile_set *tiles, unsigned number, effort *left, tile *opened,
                      jpwl_error *error)
{
    const codestream *stream = tiles->stream;
    const image_size *image = &stream->image;
    *opened = (tile){.image = image};
    opened->area =
        clip(image->tile_x0 + (uint64_t)(number % image->tiles_across) * image->tile_width,
             image->tile_y0 + (uint64_t)(number / image->tiles_across) * image->tile_height,
             image->tile_width, image->tile_height, image->area);
    TRY(coding_inherit(stream, &tiles->main, &opened->coding, error));
    for (uint32_t i = tiles->first[number]; i != NO_PART; i = tiles->next[i]) {
        TRY(effort_spend(left, image->component_count, error));
        TRY(coding_read_part(stream, &stream->parts.items[i], &opened->coding, error));
    }
    for (unsigned c = 0; c < image->component_count; c++) {
        TRY(add_resolutions(opened, c, left, error));
    }
    return effort_spend(left, opened->resolutions.count + opened->precinct_count, error);
}

void tile_free(tile *opened)
{
    coding_free(&opened->coding);
    free(opened->resolutions.items);
    *opened = (tile){0};
}

jpwl_status tile_set_visit(const tile_set *tiles, tile_visitor *visit, void *context,
                           jpwl_error *error)
{
    effort left = {INT64_MAX, MAX_PACKETS};
    size_t first_precinct = 0;
    for (unsigned number = 0; number < image_tiles(&tiles->stream->image); number++) {
        if (tiles->first[number] == NO_PART) {
            continue;
        }
        tile owner;
        jpwl_status status = tile_open(tiles, number, &left, &owner, error);
        if (status == JPWL_OK) {
            status = visit(&owner, first_precinct, context, error);
        }
        first_precinct += owner.precinct_count;
        tile_free(&owner);
        TRY(status);
    }
    return JPWL_OK;
}

/* The low-pass half takes the even coordinates of its resolution, and the high-pass the odd. */
static uint32_t halve(uint32_t coordinate, bool high_pass)
{
    return coordinate / 2 + (!high_pass && coordinate % 2);
}

rectangle resolution_band_area(const resolution *level, unsigned band)
{
    rectangle area = level->area;
    if (level->number == 0) {
        return area;
    }
    return (rectangle){halve(area.x0, band & 1), halve(area.y0, band & 2), halve(area.x1, band & 1),
                       halve(area.y1, band & 2)};
}

rectangle resolution_precinct_area(const resolution *level, unsigned band, uint32_t precinct)
{
    uint64_t column =
        (level->area.x0 >> level->precinct_width) + precinct % level->precincts_across;
    uint64_t row = (level->area.y0 >> level->precinct_height) + precinct / level->precincts_across;
    uint64_t width = UINT64_C(1) << level->precinct_width >> (level->number > 0);
    uint64_t height = UINT64_C(1) << level->precinct_height >> (level->number > 0);
    return clip(column * width, row * height, width, height, resolution_band_area(level, band));
}
