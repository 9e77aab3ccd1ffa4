/* One frame at the receiver, from when it is first heard of until its last datagram is overdue. */
#ifndef RECEIVE_REASSEMBLY_H
#define RECEIVE_REASSEMBLY_H

#include "receive/decoder.h"

typedef enum {
    REASSEMBLY_AWAITED, /* it has been sent, and nothing of it has arrived */
    REASSEMBLY_COLLECTING,
    REASSEMBLY_DECODING, /* a worker has the matrix, the states and the result */
    REASSEMBLY_DECODED,
    REASSEMBLY_DELIVERED, /* it stays to count the datagrams that were not needed */
} reassembly_phase;

typedef struct {
    uint8_t rows_needed;
    uint8_t clean;
    uint8_t present;
} block_tally;

/* To the caller, a frame that is being decoded is a job. */
struct decode_job {
    uint64_t number;
    frame_shape shape; /* zeros while it is awaited */
    size_t memory;
    reassembly_phase phase;
    bool is_skipped; /* by the sender */
    bool is_forced;  /* it waits for nothing any more */
    bool is_counted; /* its losses are in the feedback's counts */

    /* What is known of its timing. Each is NEVER until it is. */
    nanoseconds first_arrival; /* of a datagram, or of word that it was sent */
    nanoseconds start;         /* when its first datagram was due, by the pace */
    nanoseconds end_due;       /* and its last */
    nanoseconds ended;         /* when its last datagram, or something sent later, arrived */
    nanoseconds published;     /* on the sender's clock */

    /* The reorder buffer sets these from that. */
    nanoseconds deadline; /* from which it is decoded with whatever has arrived */
    nanoseconds play_time;

    uint8_t *seen;         /* a row_state for each datagram, by block and row */
    bool *arrived_at_once; /* for each datagram, by index: its first transmission has */
    block_tally *tallies;
    unsigned blocks_ready;
    uint32_t arrived;
    uint32_t first_arrivals; /* of first transmissions */
    uint32_t damaged;
    uint32_t reached; /* one past the highest index */
    bool tried_ready;
    bool tried_ended;
    nanoseconds nacked;   /* last; or when a retransmission came, if that was later */
    unsigned nack_copies; /* since a retransmission came */

    memory_pool *pool;
    matrix cells;
    uint8_t *states; /* `seen`, for what is in the matrix */
    buffer waiting;  /* datagrams that came while a worker had it */
    bool is_final;
    nanoseconds job_start;
    decoder_outcome outcome;
    received_frame result;
    size_t published_size;
};

typedef struct decode_job reassembly;

/* An awaited frame. Returns NULL without memory. */
reassembly *reassembly_new(uint64_t number, nanoseconds now);
void reassembly_free(reassembly *self);

/* What a frame of this shape takes, for the receiver's limit. */
size_t reassembly_memory(frame_shape shape);

/* Makes an awaited frame ready for datagrams of this shape. Returns false without memory. */
bool reassembly_open(reassembly *self, frame_shape shape, memory_pool *memory);

/* Returns false for a duplicate. */
bool reassembly_add(reassembly *self, const parsed_datagram *arrival, nanoseconds now);

/* When a datagram that has not arrived is taken to be lost, or NEVER. `reordering` is by how much
 * the link lets one be overtaken. */
nanoseconds reassembly_loss_time(const reassembly *self, nanoseconds reordering);

/* The fewest first transmissions that could give every block the rows that it needs. */
uint32_t reassembly_lacking(const reassembly *self);

/* Starts decoding if there is reason to, and returns whether it did. */
bool reassembly_start(reassembly *self, nanoseconds now);

/* Keeps the result, or goes back to collecting if more datagrams could still improve it. */
void reassembly_finish(reassembly *self);

#endif
