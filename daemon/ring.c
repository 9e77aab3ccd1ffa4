#include "daemon/ring.h"

void ring_init(ring *link)
{
    link->next = link->previous = link;
}

void ring_append(ring *list, ring *link)
{
    *link = (ring){.next = list, .previous = list->previous};
    list->previous->next = link;
    list->previous = link;
}

void ring_remove(ring *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
    ring_init(link);
}

ring *ring_first(const ring *list)
{
    return ring_is_empty(list) ? NULL : list->next;
}

ring *ring_pop(ring *list)
{
    ring *first = ring_first(list);
    if (first) {
        ring_remove(first);
    }
    return first;
}
