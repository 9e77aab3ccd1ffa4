#include "wire/resender.h"

#include <math.h>

#include "base/util.h"

#define SAVED_FRAMES 8 /* the credit is at most the allowance of so many */

/* With one try left, ask for enough that it is very likely to do; with more, waste nothing. */
#define LAST_TRY_DEVIATIONS 2.5
#define TURNAROUND (8 * MILLISECOND)

static void drop_oldest(resender *self)
{
    coded_frame *gone = self->oldest;
    size_t kept = 0;
    for (size_t i = self->queue_next; i < self->queue.count; i++) {
        if (self->queue.items[i].frame != gone) {
            self->queue.items[kept++] = self->queue.items[i];
        }
    }
    self->queue.count = kept;
    self->queue_next = 0;
    self->oldest = gone->next;
    self->count--;
    self->memory -= matrix_size(gone->cells.shape);
    coded_frame_free(gone);
}

void resender_keep(resender *self, coded_frame *frame)
{
    frame->next = NULL;
    *(self->oldest ? &self->newest->next : &self->oldest) = frame;
    self->newest = frame;
    self->count++;
    self->memory += matrix_size(frame->cells.shape);
    double unused = frame->allowance - (double)shape_wire_bytes(frame->cells.shape);
    self->credit =
        fmin(fmax(self->credit + unused, 0),
             fmax(self->credit, SAVED_FRAMES * (frame->allowance - (double)frame->published_size)));
    while (self->oldest && (self->count > MAX_KEPT_FRAMES || self->memory > MAX_KEPT_MEMORY)) {
        drop_oldest(self);
    }
}

void resender_expire(resender *self, nanoseconds now)
{
    while (self->oldest && self->oldest->expiry <= now) {
        drop_oldest(self);
    }
}

nanoseconds resender_deadline(const resender *self)
{
    return self->oldest ? self->oldest->expiry : NEVER;
}

/* One block that could be helped. */
typedef struct {
    const want *wanted;
    coded_frame *frame;
    unsigned present;
    unsigned target;   /* rows that it should have */
    double deviations; /* to allow for the resent ones being lost */
} candidate;

/* How many to send so that `target` rows are there. */
static unsigned datagrams_for(const candidate *block, unsigned target, double loss)
{
    double needed = target - block->present;
    return (unsigned)ceil((needed + block->deviations * sqrt(needed * loss)) / (1 - loss) - 0.3);
}

static double bytes_for(const candidate *block, unsigned target, double loss)
{
    frame_shape shape = block->frame->cells.shape;
    return target > block->present
               ? datagrams_for(block, target, loss) * (double)shape_datagram_size(shape)
               : 0;
}

static bool find_candidate(const resender *self, const want *wanted, link_estimate link,
                           nanoseconds now, candidate *found)
{
    coded_frame *frame = self->oldest;
    while (frame && (uint32_t)frame->number != wanted->frame) {
        frame = frame->next;
    }
    if (!frame || wanted->block >= frame->cells.shape.blocks ||
        wanted->time_left <= link.round_trip || now < frame->resend_after[wanted->block]) {
        return false;
    }
    bool is_last_try = wanted->time_left < 3 * (link.round_trip + TURNAROUND);
    *found = (candidate){wanted, frame, 0, 0, is_last_try ? LAST_TRY_DEVIATIONS : 0};
    for (unsigned row = 0; row < frame->cells.shape.rows; row++) {
        found->present += !want_has_row(wanted, row);
    }
    found->target = found->present;
    return found->present < frame->enough[wanted->block];
}

/* Raises the target that gains the most for each byte, if any can be paid for. */
static bool raise_best(candidate *blocks, size_t count, double loss, double *credit)
{
    candidate *best = NULL;
    unsigned best_target = 0;
    double best_yield = 0;
    for (candidate *block = blocks; block < blocks + count; block++) {
        const threshold_list *steps = &block->frame->thresholds;
        double gain = 0;
        for (const threshold *step = steps->items; step < steps->items + steps->count; step++) {
            if (step->block != block->wanted->block || step->rows <= block->target) {
                continue;
            }
            gain += step->gain;
            double cost =
                bytes_for(block, step->rows, loss) - bytes_for(block, block->target, loss);
            if (cost <= *credit && gain > best_yield * cost) {
                best = block;
                best_target = step->rows;
                best_yield = gain / fmax(cost, 1);
            }
        }
    }
    if (best) {
        *credit -= bytes_for(best, best_target, loss) - bytes_for(best, best->target, loss);
        best->target = best_target;
    }
    return best != NULL;
}

/* Any row is as good as another. If more are called for than are missing, some go twice. */
static void queue_rows(resender *self, const candidate *block, unsigned count)
{
    frame_shape shape = block->frame->cells.shape;
    for (unsigned turn = 0; count > 0; turn = (turn + 1) % shape.rows) {
        uint32_t index = turn * shape.blocks + block->wanted->block;
        if (want_has_row(block->wanted, shape_row_of(shape, index))) {
            LIST_PUSH(&self->queue, (resend){block->frame, index});
            count--;
        }
    }
}

void resender_plan(resender *self, const report *heard, link_estimate link, nanoseconds now)
{
    candidate blocks[MAX_WANTS];
    size_t count = 0;
    for (size_t i = 0; i < heard->want_count; i++) {
        count += find_candidate(self, &heard->wants[i], link, now, &blocks[count]);
    }
    while (raise_best(blocks, count, link.loss, &self->credit)) {
    }
    if (resender_waiting(self) == 0) {
        self->queue.count = self->queue_next = 0;
        self->queue.failed = false;
    }
    for (const candidate *block = blocks; block < blocks + count; block++) {
        if (block->target > block->present) {
            queue_rows(self, block, datagrams_for(block, block->target, link.loss));
            block->frame->resend_after[block->wanted->block] = NEVER; /* until they have left */
        }
    }
}
