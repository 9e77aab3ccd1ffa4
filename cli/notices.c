#include "cli/notices.h"

#include <stdio.h>

#include "cli/console.h"

static bool same_but_for_numbers(const char *a, const char *b)
{
    for (;; a++, b++) {
        a += strspn(a, "0123456789.");
        b += strspn(b, "0123456789.");
        if (*a != *b || !*a) {
            return *a == *b;
        }
    }
}

void notices_add(notices *self, const char *subject, const char *text)
{
    for (size_t i = 0; i < self->count; i++) {
        if (same_but_for_numbers(self->kinds[i].first.message, text)) {
            self->kinds[i].repeats++;
            return;
        }
    }
    console_warn("%s: %s", subject, text);
    if (self->count < NOTICE_KINDS) {
        jpwl_error *first = &self->kinds[self->count++].first;
        snprintf(first->message, sizeof(first->message), "%s", text);
    }
}

void notices_finish(const notices *self)
{
    for (size_t i = 0; i < self->count; i++) {
        size_t repeats = self->kinds[i].repeats;
        if (repeats) {
            console_warn("%zu more frame%s like this: %s", repeats, repeats == 1 ? "" : "s",
                         self->kinds[i].first.message);
        }
    }
}
