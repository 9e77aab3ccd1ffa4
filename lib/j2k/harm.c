#include "j2k/harm.h"

#include <stdlib.h>

#include "base/util.h"

void harm_add(harm_list *list, size_t start, size_t end, harm kind)
{
    if (start >= end) {
        return;
    }
    size_t last = list->count - 1;
    if (list->count > 0 && list->items[last].end == start && list->items[last].kind == kind) {
        list->items[last].end = (uint32_t)end;
    } else {
        LIST_PUSH(list, (harmed_range){(uint32_t)start, (uint32_t)end, kind});
    }
}

void harm_add_all(harm_list *list, const harm_list *more)
{
    for (size_t i = 0; i < more->count; i++) {
        harm_add(list, more->items[i].start, more->items[i].end, more->items[i].kind);
    }
}

static int compare_starts(const void *left, const void *right)
{
    const harmed_range *a = left;
    const harmed_range *b = right;
    return (a->start > b->start) - (a->start < b->start);
}

void harm_sort(harm_list *list)
{
    if (list->count < 2) {
        return;
    }
    qsort(list->items, list->count, sizeof(*list->items), compare_starts);
    harmed_range *last = list->items;
    for (size_t i = 1; i < list->count; i++) {
        harmed_range next = list->items[i];
        if (next.start < last->end || (next.start == last->end && next.kind == last->kind)) {
            last->end = MAX(last->end, next.end);
            last->kind = MAX(last->kind, next.kind);
        } else {
            *++last = next;
        }
    }
    list->count = (size_t)(last - list->items) + 1;
}

harm harm_within(const harm_list *list, size_t start, size_t end)
{
    size_t low = 0;
    for (size_t high = list->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (list->items[middle].end <= start) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    harm worst = HARM_NONE;
    for (size_t i = low; start < end && i < list->count && list->items[i].start < end; i++) {
        worst = MAX(worst, list->items[i].kind);
    }
    return worst;
}
