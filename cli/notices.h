/* Warnings about frames. A stream tends to earn the same one on every frame, so each kind is shown
 * once and its repeats are summed up at the end. */
#ifndef CLI_NOTICES_H
#define CLI_NOTICES_H

#include <jpwl/error.h>
#include <stddef.h>

#define NOTICE_KINDS 32

/* Start with zeros. */
typedef struct {
    struct {
        jpwl_error first;
        size_t repeats;
    } kinds[NOTICE_KINDS];
    size_t count;
} notices;

/* `subject` names the frame. Notices that differ only in their numbers are of one kind. */
void notices_add(notices *self, const char *subject, const char *text);

void notices_finish(const notices *self);

#endif
