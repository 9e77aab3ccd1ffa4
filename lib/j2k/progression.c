/* The standard steps through every point of the reference grid to find the next precinct. Sorting
 * the precincts by their position gives the same order, in time that does not depend on the size
 * of the image. */
#include "j2k/progression.h"

#include <stdlib.h>

#include "base/util.h"

typedef struct {
    uint64_t key[4];
    uint32_t precinct;
    uint32_t resolution;
} sorted_precinct;

typedef struct {
    const tile *owner;
    effort *left;
    packet_order *order;
    uint16_t *next_layer; /* for each precinct */
    sorted_precinct *sorted;
    size_t count;
} lister;

/* Where a precinct's corner falls on the reference grid, or the tile's edge if it is outside. */
static uint64_t grid_position(const tile *owner, const resolution *level, uint32_t precinct)
{
    component_size size = image_component(owner->image, level->component);
    unsigned shift = owner->coding.components[level->component].levels - level->number;
    uint64_t column =
        (level->area.x0 >> level->precinct_width) + precinct % level->precincts_across;
    uint64_t row = (level->area.y0 >> level->precinct_height) + precinct / level->precincts_across;
    uint64_t x = (column << level->precinct_width << shift) * size.dx;
    uint64_t y = (row << level->precinct_height << shift) * size.dy;
    return MAX(y, owner->area.y0) << 32 | MAX(x, owner->area.x0);
}

static sorted_precinct make_key(const tile *owner, unsigned order, uint32_t index,
                                uint32_t precinct)
{
    const resolution *level = &owner->resolutions.items[index];
    uint64_t r = level->number;
    uint64_t c = level->component;
    uint64_t p = order >= RPCL ? grid_position(owner, level, precinct) : precinct;
    uint32_t number = level->first_precinct + precinct;
    switch (order) {
    case RPCL:
        return (sorted_precinct){{r, p, c, precinct}, number, index};
    case PCRL:
        return (sorted_precinct){{p, c, r, precinct}, number, index};
    case CPRL:
        return (sorted_precinct){{c, p, r, precinct}, number, index};
    default:
        return (sorted_precinct){{r, c, p, precinct}, number, index};
    }
}

static int compare_keys(const void *left, const void *right)
{
    const sorted_precinct *a = left;
    const sorted_precinct *b = right;
    for (size_t i = 0; i < ARRAY_LENGTH(a->key); i++) {
        if (a->key[i] != b->key[i]) {
            return a->key[i] < b->key[i] ? -1 : 1;
        }
    }
    return 0;
}

static void sort_precincts(lister *self, const progression *volume)
{
    self->count = 0;
    for (uint32_t i = 0; i < self->owner->resolutions.count; i++) {
        const resolution *level = &self->owner->resolutions.items[i];
        if (level->number < volume->first_resolution || level->number >= volume->resolution_end ||
            level->component < volume->first_component ||
            level->component >= volume->component_end) {
            continue;
        }
        for (uint32_t p = 0; p < level->precincts_across * level->precincts_down; p++) {
            self->sorted[self->count++] = make_key(self->owner, volume->order, i, p);
        }
    }
    qsort(self->sorted, self->count, sizeof(*self->sorted), compare_keys);
}

/* The precincts from `first` on that go through their layers together. */
static size_t group_end(const lister *self, unsigned order, size_t first)
{
    size_t end = first + 1;
    while (end < self->count &&
           (order == LRCP ||
            (order == RLCP && self->sorted[end].key[0] == self->sorted[first].key[0]))) {
        end++;
    }
    return end;
}

static jpwl_status list_volume(lister *self, const progression *volume, jpwl_error *error)
{
    uint16_t layer_end = MIN(volume->layer_end, self->owner->coding.layers);
    TRY(effort_spend(self->left, self->owner->resolutions.count, error));
    sort_precincts(self, volume);
    TRY(effort_spend(self->left, self->count * (layer_end + 4u), error));
    for (size_t first = 0, end; first < self->count; first = end) {
        end = group_end(self, volume->order, first);
        for (uint16_t layer = 0; layer < layer_end; layer++) {
            for (size_t i = first; i < end; i++) {
                const sorted_precinct *at = &self->sorted[i];
                if (self->next_layer[at->precinct] == layer) { /* else an earlier volume had it */
                    self->next_layer[at->precinct]++;
                    LIST_PUSH(self->order, (packet_address){at->precinct, at->resolution, layer});
                }
            }
        }
    }
    return self->order->failed ? error_memory(error) : JPWL_OK;
}

static jpwl_status list_volumes(lister *self, jpwl_error *error)
{
    const tile_coding *coding = &self->owner->coding;
    if (coding->changes.count == 0) {
        progression whole = {coding->order, 0, MAX_RESOLUTIONS, 0, MAX_COMPONENTS, coding->layers};
        return list_volume(self, &whole, error);
    }
    for (size_t i = 0; i < coding->changes.count; i++) {
        TRY(list_volume(self, &coding->changes.items[i], error));
    }
    return JPWL_OK;
}

jpwl_status progression_list(const tile *owner, effort *left, packet_order *order,
                             jpwl_error *error)
{
    lister self = {.owner = owner, .left = left, .order = order};
    order->count = 0;
    self.next_layer = calloc(owner->precinct_count + 1, sizeof(*self.next_layer));
    self.sorted = reallocarray(NULL, owner->precinct_count + 1, sizeof(*self.sorted));
    jpwl_status status =
        self.next_layer && self.sorted ? list_volumes(&self, error) : error_memory(error);
    free(self.next_layer);
    free(self.sorted);
    return status;
}
