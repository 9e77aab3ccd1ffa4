/* A circular list whose links lie inside its items, so that queueing never allocates. The list's
 * own link stands before the first item and after the last. */
#ifndef DAEMON_RING_H
#define DAEMON_RING_H

#include <stdbool.h>
#include <stddef.h>

typedef struct ring {
    struct ring *next;
    struct ring *previous;
} ring;

/* The structure of which `pointer` is the `member`. */
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

#define RING_EACH(at, list) for (ring * (at) = (list)->next; (at) != (list); (at) = (at)->next)

/* Makes an empty list, or an item's link that is in no list. */
void ring_init(ring *link);

static inline bool ring_is_empty(const ring *list)
{
    return list->next == list;
}

void ring_append(ring *list, ring *link);

/* Harmless if the link is in no list. */
void ring_remove(ring *link);

/* The first item's link, or NULL. The second also removes it. */
ring *ring_first(const ring *list);
ring *ring_pop(ring *list);

#endif
