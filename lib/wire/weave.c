#include "wire/weave.h"

static void add_region(weave *self, rs_code code, uint32_t offset, uint32_t size)
{
    uint32_t whole = size / code.k;
    if (whole > 0) {
        LIST_PUSH(&self->strands, (strand){code, offset, whole, 0});
    }
    if (size % code.k > 0) {
        LIST_PUSH(&self->strands,
                  (strand){rs_shorten(code, size % code.k), offset + whole * code.k, 1, 0});
    }
}

/* Until the places are known, `place` holds the order: columns first, then by k, n and offset. */
static int compare_places(const void *left, const void *right)
{
    const strand *a = left;
    const strand *b = right;
    return (a->place > b->place) - (a->place < b->place);
}

static void sort_strands(weave *self)
{
    for (size_t i = 0; i < self->strands.count; i++) {
        strand *next = &self->strands.items[i];
        next->place = (uint64_t)(next->code.n != self->rows) << 48 | (uint64_t)next->code.k << 40 |
                      (uint64_t)next->code.n << 32 | next->offset;
    }
    qsort(self->strands.items, self->strands.count, sizeof(strand), compare_places);
}

static bool are_coprime(unsigned a, unsigned b)
{
    while (b != 0) {
        unsigned rest = a % b;
        a = b;
        b = rest;
    }
    return a == 1;
}

/* A step near the golden section keeps any few consecutive symbols far apart. */
static void shuffle_rows(weave *self)
{
    unsigned step = self->rows * 382u / 1000;
    while (!are_coprime(step, self->rows)) {
        step++;
    }
    for (unsigned slot = 0; slot < self->rows; slot++) {
        self->shuffle[slot] = (uint8_t)(slot * step % self->rows);
    }
}

jpwl_status weave_build(const epb_map *map, unsigned rows, size_t first_column, weave *self,
                        jpwl_error *error)
{
    self->strands.count = 0;
    self->rows = (uint8_t)rows;
    for (size_t i = 0; i < map->count; i++) {
        const epb *block = &map->items[i];
        if (epb_opens_header(block)) {
            add_region(self, block->own, block->l1_start, epb_l1_size(block));
        }
        add_region(self, pepb_code(block->pepb, block->own), block->l4_start, block->l4_size);
    }
    if (self->strands.failed) {
        return error_memory(error);
    }
    sort_strands(self);
    shuffle_rows(self);

    self->loose_column = first_column;
    self->loose_symbols = self->first_loose = 0;
    for (size_t i = 0; i < self->strands.count; i++) {
        strand *next = &self->strands.items[i];
        if (next->code.n == rows) {
            next->place = self->loose_column;
            self->loose_column += next->count;
            self->first_loose = i + 1;
        } else {
            next->place = self->loose_symbols;
            self->loose_symbols += (uint64_t)next->count * next->code.n;
        }
    }
    self->columns = self->loose_column + divide_up(self->loose_symbols, rows);
    return JPWL_OK;
}

size_t weave_band_end(const weave *self, size_t first)
{
    const strand *strands = self->strands.items;
    size_t end = first + 1;
    while (end < self->strands.count && rs_same(strands[end].code, strands[first].code)) {
        end++;
    }
    return end;
}
