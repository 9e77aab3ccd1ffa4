/* Datagrams go straight to their place in the frame's matrix. Decoding is tried at up to three
 * moments: as soon as every block has the rows that it needs, when the frame has ended and may be
 * whole all the same, and at its deadline, when whatever has arrived makes the picture. */
#include "receive/reassembly.h"

#include "base/reader.h"
#include "base/util.h"
#include "link/timing.h"

/* Whatever pace a datagram claims, the rest of its frame is not awaited for longer. */
#define LONGEST_WAIT (120 * SECOND)

reassembly *reassembly_new(uint64_t number, nanoseconds now)
{
    reassembly *self = calloc(1, sizeof(*self));
    if (self) {
        self->number = number;
        self->first_arrival = now;
        self->start = self->end_due = self->ended = self->published = self->deadline = NEVER;
    }
    return self;
}

/* `seen`, `states`, `arrived_at_once` and `tallies`, which are one allocation. */
static size_t record_size(frame_shape shape)
{
    return shape_datagrams(shape) * (2 + sizeof(bool)) + shape.blocks * sizeof(block_tally);
}

size_t reassembly_memory(frame_shape shape)
{
    return matrix_size(shape) + record_size(shape);
}

bool reassembly_open(reassembly *self, frame_shape shape, memory_pool *memory)
{
    size_t datagrams = shape_datagrams(shape);
    uint8_t *record = calloc(1, record_size(shape));
    if (!record || !matrix_create(shape, memory, &self->cells)) {
        free(record);
        return false;
    }
    self->phase = REASSEMBLY_COLLECTING;
    self->is_skipped = false;
    self->shape = shape;
    self->memory = reassembly_memory(shape);
    self->pool = memory;
    self->seen = record;
    self->states = record + datagrams;
    self->arrived_at_once = (bool *)(self->states + datagrams);
    self->tallies = (block_tally *)(self->arrived_at_once + datagrams);
    return true;
}

void reassembly_free(reassembly *self)
{
    free(self->seen);
    pool_release(self->cells.cells);
    buffer_free(&self->waiting);
    received_frame_free(&self->result);
    free(self);
}

static size_t state_index(frame_shape shape, uint32_t index)
{
    return (size_t)shape_block_of(shape, index) * shape.rows + shape_row_of(shape, index);
}

static void store(reassembly *self, uint32_t index, span payload)
{
    size_t at = state_index(self->shape, index);
    memcpy(matrix_payload(&self->cells, index), payload.data, payload.size);
    self->states[at] = self->seen[at];
}

static void tally(reassembly *self, const parsed_datagram *arrival, row_state before)
{
    block_tally *block = &self->tallies[shape_block_of(self->shape, arrival->header.index)];
    self->blocks_ready -= block->rows_needed && block->clean >= block->rows_needed;
    block->rows_needed = block->clean ? block->rows_needed : arrival->header.rows_needed;
    block->clean += arrival->is_clean;
    block->present = (uint8_t)(block->present + (before == ROW_MISSING));
    self->blocks_ready += block->clean >= block->rows_needed;
    self->arrived += before == ROW_MISSING;
    self->damaged += !arrival->is_clean || arrival->was_repaired;
}

/* The pace in a datagram's header says when the frame began, and when its last datagram is due. */
static void note_timing(reassembly *self, const datagram_header *header, nanoseconds now)
{
    nanoseconds gap = datagram_gap(header->pace);
    bool is_first_transmission = header->type != TYPE_RETRANSMISSION;
    if (is_first_transmission && self->start == NEVER) {
        self->start = elapsed(MIN(header->index * gap, LONGEST_WAIT), now);
    }
    if (header->index >= self->reached) {
        self->reached = header->index + 1;
        uint32_t to_come = shape_datagrams(self->shape) - self->reached;
        if (self->ended == NEVER && (is_first_transmission || self->end_due == NEVER)) {
            self->end_due = now + MIN(to_come * gap, LONGEST_WAIT);
        }
        self->ended = to_come == 0 ? MIN(self->ended, now) : self->ended;
    }
}

nanoseconds reassembly_loss_time(const reassembly *self, nanoseconds reordering)
{
    nanoseconds overdue = self->end_due == NEVER ? NEVER : self->end_due + LOSS_DETECTION_DELAY;
    nanoseconds end = MIN(self->ended, overdue);
    return end == NEVER ? NEVER : end + reordering;
}

bool reassembly_add(reassembly *self, const parsed_datagram *arrival, nanoseconds now)
{
    uint32_t index = arrival->header.index;
    if (arrival->header.type != TYPE_RETRANSMISSION) {
        self->first_arrivals += !self->arrived_at_once[index];
        self->arrived_at_once[index] = true;
    }
    uint8_t *seen = &self->seen[state_index(self->shape, index)];
    row_state state = arrival->is_clean ? ROW_CLEAN : ROW_NOISY;
    if (*seen >= state) {
        return false;
    }
    tally(self, arrival, *seen);
    *seen = (uint8_t)state;
    if (arrival->header.type == TYPE_RETRANSMISSION) {
        self->nacked = now;
        self->nack_copies = 0;
    }
    note_timing(self, &arrival->header, now);
    if (self->phase == REASSEMBLY_COLLECTING) {
        store(self, index, arrival->payload);
    } else if (self->phase == REASSEMBLY_DECODING) {
        buffer_put_uint(&self->waiting, index, sizeof(index));
        buffer_put(&self->waiting, arrival->payload);
    }
    return true;
}

/* The blocks take turns, so the one that lacks most rows decides. */
uint32_t reassembly_lacking(const reassembly *self)
{
    int most = 0;
    for (unsigned i = 0; i < self->shape.blocks; i++) {
        const block_tally *block = &self->tallies[i];
        most = MAX(most, MAX(block->rows_needed, 1) - block->clean);
    }
    return most ? (uint32_t)(most - 1) * self->shape.blocks + 1 : 0;
}

/* Whether the frame may be whole although it is not sure to be: rows with bit errors may do, and
 * short codes survive more than `rows_needed` says. */
static bool may_be_whole(const reassembly *self)
{
    for (unsigned i = 0; i < self->shape.blocks; i++) {
        const block_tally *block = &self->tallies[i];
        if (block->present == 0 ||
            (block->present < block->rows_needed && block->rows_needed < self->shape.rows)) {
            return false;
        }
    }
    return true;
}

bool reassembly_start(reassembly *self, nanoseconds now)
{
    if (self->phase != REASSEMBLY_COLLECTING) {
        return false;
    }
    uint32_t total = shape_datagrams(self->shape);
    bool has_ended = self->ended != NEVER;
    self->is_final = now >= self->deadline || self->arrived == total;
    if (self->blocks_ready == self->shape.blocks && !self->tried_ready) {
        self->tried_ready = true;
    } else if (has_ended && !self->tried_ended && may_be_whole(self)) {
        self->tried_ended = true;
    } else if (!self->is_final) {
        return false;
    }
    self->phase = REASSEMBLY_DECODING;
    self->job_start = now;
    self->result = (received_frame){
        .number = self->number,
        .run = 1,
        .datagrams = total,
        .datagrams_missing =
            (self->is_final || has_ended ? total : self->reached) - self->first_arrivals,
        .datagrams_damaged = self->damaged,
        .first_arrival = self->first_arrival,
    };
    return true;
}

void decode_job_run(decode_job *job, unsigned forms)
{
    received_frame *result = &job->result;
    decoder_input input = {&job->cells, job->states, forms, job->is_final, job->pool};
    job->outcome = decoder_decode(&input, result, &job->published_size);
    if (result->state == JPWL_FRAME_CORRECTED && !result->datagrams_missing &&
        !result->datagrams_damaged) {
        result->state = JPWL_FRAME_INTACT;
    }
}

void reassembly_finish(reassembly *self)
{
    if (self->is_final || self->outcome == DECODED_ALL) {
        self->phase = REASSEMBLY_DECODED;
        pool_release(self->cells.cells);
        self->cells.cells = NULL;
    } else {
        self->phase = REASSEMBLY_COLLECTING;
        reader in = reader_of(buffer_span(&self->waiting));
        while (!self->waiting.failed && reader_left(&in) >= sizeof(uint32_t) + self->shape.width) {
            uint32_t index = reader_u32(&in);
            store(self, index, span_slice(in.bytes, in.at, in.at + self->shape.width));
            reader_span(&in, self->shape.width);
        }
    }
    buffer_free(&self->waiting);
}
