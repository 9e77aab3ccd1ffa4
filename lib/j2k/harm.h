/* Which bytes, or which packets, cannot be trusted. */
#ifndef J2K_HARM_H
#define J2K_HARM_H

#include "base/buffer.h"

typedef enum {
    HARM_NONE,
    HARM_ERASED, /* never arrived, or was left out */
    HARM_ERRORS, /* arrived with wrong bytes at unknown places */
} harm;

typedef struct {
    uint32_t start;
    uint32_t end; /* outside */
    harm kind;
} harmed_range;

typedef LIST_OF(harmed_range) harm_list;

void harm_add(harm_list *list, size_t start, size_t end, harm kind);
void harm_add_all(harm_list *list, const harm_list *more);

/* Puts the ranges in order and joins those that overlap. */
void harm_sort(harm_list *list);

/* The worst harm from `start` up to `end`, in a sorted list. */
harm harm_within(const harm_list *list, size_t start, size_t end);

#endif
