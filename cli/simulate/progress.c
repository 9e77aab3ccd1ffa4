#include "cli/simulate/progress.h"

#include <stdio.h>
#include <unistd.h>

static const char full_bar[] = "##############################";

#define BAR_WIDTH ((int)sizeof(full_bar) - 1)
#define LINE_WIDTH (BAR_WIDTH + (int)sizeof("Simulating [] 100%"))

static int percent_done(const progress *self)
{
    return (int)(100 * self->done / self->steps);
}

/* Under the stream's lock, so that the bar never runs backwards. */
static void draw(const progress *self)
{
    flockfile(stderr);
    int percent = percent_done(self);
    fprintf(stderr, "\rSimulating [%-*.*s] %3d%%", BAR_WIDTH, percent * BAR_WIDTH / 100, full_bar,
            percent);
    funlockfile(stderr);
}

void progress_start(progress *self, uint64_t steps)
{
    *self = (progress){.is_shown = steps > 0 && isatty(STDERR_FILENO), .steps = steps};
    if (self->is_shown) {
        draw(self);
    }
}

void progress_step(progress *self)
{
    uint64_t before = self->done++;
    if (self->is_shown && 100 * before / self->steps != 100 * (before + 1) / self->steps) {
        draw(self);
    }
}

void progress_end(const progress *self)
{
    if (self->is_shown) {
        fprintf(stderr, "\r%*s\r", LINE_WIDTH, "");
    }
}
