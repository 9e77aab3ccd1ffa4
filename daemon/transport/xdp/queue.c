/* The UMEM is divided into chunks of one packet each, which circulate between us and the kernel:
 *
 *     fill ring -> kernel -> receive ring -> received() -> fill ring
 *     idle list -> transmit ring -> kernel -> completion ring -> idle list
 *
 * Ring sizes must be powers of two. At an MTU of 1500, a cinema frame of 1.3 MB is about 900
 * packets before parity, so the rings hold about three protected frames coming in, and
 * most of one going out. */
#include "daemon/transport/xdp/queue.h"

#include <errno.h>
#include <linux/bpf.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <xdp/xsk.h>

#include "daemon/transport/capabilities.h"
#include "daemon/transport/transport.h"

#define RECEIVE_CHUNKS 4096u
#define TRANSMIT_CHUNKS 1024u
#define SMALL_CHUNK 2048u
#define LARGE_CHUNK 4096u /* a chunk cannot be larger than a page */

/* The kernel releases a queue asynchronously after its socket closes. Wait up to 2 s for that. */
#define BUSY_RETRIES 100
#define BUSY_PAUSE_MS 20

#ifndef XDP_MAX_TX_SKB_BUDGET
#define XDP_MAX_TX_SKB_BUDGET 9 /* since Linux 6.17 */
#endif

struct queue {
    queue_options options;
    poller *poller;
    uint8_t *memory;
    size_t memory_size;
    uint32_t chunk_size;
    struct xsk_umem *umem;
    struct xsk_socket *socket; /* NULL once closed */
    struct xsk_ring_prod fill;
    struct xsk_ring_cons receive;
    struct xsk_ring_prod transmit;
    struct xsk_ring_cons completion;
    bool zero_copy;
    bool is_lost;
    bool is_reading; /* so if it is closed, read_ring() is to free it */
    uint32_t idle_count;
    uint64_t idle[TRANSMIT_CHUNKS];
    uint16_t sizes[TRANSMIT_CHUNKS]; /* of the packet in each transmit chunk */
    size_t backlog;                  /* their sum over the chunks that are not idle */
};

/* Drivers round their buffer size up from the MTU, so the small chunk is safe only up to 1500. */
static uint32_t chunk_size_for(const interface *link)
{
    return link->mtu <= ETHERMTU ? SMALL_CHUNK : LARGE_CHUNK;
}

size_t queue_packet_room(const interface *link)
{
    return chunk_size_for(link) - XDP_PACKET_HEADROOM;
}

static void refill(queue *self, const uint64_t *chunks, uint32_t count)
{
    uint32_t at = 0;
    xsk_ring_prod__reserve(&self->fill, count, &at); /* it has a place for every chunk */
    for (uint32_t i = 0; i < count; i++) {
        *xsk_ring_prod__fill_addr(&self->fill, at + i) = chunks[i];
    }
    xsk_ring_prod__submit(&self->fill, count);
}

/* Returns how many packets it took. */
static unsigned receive_batch(queue *self)
{
    span packets[QUEUE_BATCH];
    uint64_t chunks[QUEUE_BATCH];
    uint32_t at = 0;
    uint32_t count = xsk_ring_cons__peek(&self->receive, QUEUE_BATCH, &at);
    if (count == 0) {
        return 0;
    }
    for (uint32_t i = 0; i < count; i++) {
        const struct xdp_desc *entry = xsk_ring_cons__rx_desc(&self->receive, at + i);
        packets[i] = (span){self->memory + entry->addr, entry->len};
        chunks[i] = entry->addr - entry->addr % self->chunk_size;
    }
    xsk_ring_cons__release(&self->receive, count);
    self->options.received(self->options.context, packets, count);
    if (self->socket) {
        refill(self, chunks, count);
    }
    return count;
}

static void queue_free(queue *self)
{
    if (self->memory) {
        munmap(self->memory, self->memory_size);
    }
    free(self);
}

static unsigned read_ring(void *context)
{
    queue *self = context;
    unsigned total = 0;
    unsigned count = 0;
    self->is_reading = true;
    do {
        count = receive_batch(self);
        total += count;
    } while (self->socket && count == QUEUE_BATCH && total < DATAGRAMS_PER_WAKEUP);
    self->is_reading = false;
    if (!self->socket) {
        queue_free(self);
    } else if (xsk_ring_prod__needs_wakeup(&self->fill)) {
        recv(queue_socket(self), NULL, 0, MSG_DONTWAIT);
    }
    return total;
}

/* The transmit chunks follow the receive chunks in the UMEM. */
static uint16_t *size_in(queue *self, uint64_t chunk)
{
    return &self->sizes[chunk / self->chunk_size - RECEIVE_CHUNKS];
}

static void reclaim_sent_chunks(queue *self)
{
    uint32_t at = 0;
    uint32_t count = xsk_ring_cons__peek(&self->completion, TRANSMIT_CHUNKS, &at);
    for (uint32_t i = 0; i < count; i++) {
        uint64_t chunk = *xsk_ring_cons__comp_addr(&self->completion, at + i);
        self->idle[self->idle_count++] = chunk;
        self->backlog -= *size_in(self, chunk);
    }
    xsk_ring_cons__release(&self->completion, count);
}

size_t queue_backlog(queue *self)
{
    reclaim_sent_chunks(self);
    return self->backlog;
}

size_t queue_put(queue *self, const packet_path *path, const datagram_parts *datagrams,
                 size_t count)
{
    reclaim_sent_chunks(self);
    packet_headers headers = packet_make_headers(path, datagram_size(datagrams));
    uint32_t at = 0;
    uint32_t taken =
        xsk_ring_prod__reserve(&self->transmit, (uint32_t)MIN(count, self->idle_count), &at);
    for (uint32_t i = 0; i < taken; i++) {
        uint64_t chunk = self->idle[--self->idle_count];
        size_t size = packet_build(self->memory + chunk, &headers, &datagrams[i]);
        *xsk_ring_prod__tx_desc(&self->transmit, at + i) =
            (struct xdp_desc){.addr = chunk, .len = (uint32_t)size};
        *size_in(self, chunk) = (uint16_t)size;
        self->backlog += size;
    }
    xsk_ring_prod__submit(&self->transmit, taken);
    return taken;
}

static uint32_t count_unsent(queue *self)
{
    return TRANSMIT_CHUNKS - xsk_prod_nb_free(&self->transmit, TRANSMIT_CHUNKS);
}

/* In copy mode a call gives EAGAIN when its budget is spent; EBUSY means that the driver dropped a
 * packet. In zero-copy mode the call only wakes the driver. */
int queue_flush(queue *self)
{
    uint32_t unsent = count_unsent(self);
    while (unsent > 0) {
        if (xsk_ring_prod__needs_wakeup(&self->transmit) &&
            send(queue_socket(self), NULL, 0, MSG_DONTWAIT) < 0 && errno != EAGAIN &&
            errno != EBUSY && errno != ENOBUFS) {
            return errno;
        }
        uint32_t before = unsent;
        unsent = count_unsent(self);
        if (unsent == before) {
            return EAGAIN;
        }
    }
    return 0;
}

static void unbind(queue *self)
{
    xsk_socket__delete(self->socket);
    xsk_umem__delete(self->umem);
    self->socket = NULL;
    self->umem = NULL;
    self->fill = (struct xsk_ring_prod){0}; /* libxdp would keep its position for the next ring */
}

static jpwl_status register_memory(queue *self, jpwl_error *error)
{
    struct xsk_umem_config config = {
        .fill_size = RECEIVE_CHUNKS,
        .comp_size = TRANSMIT_CHUNKS,
        .frame_size = self->chunk_size,
    };
    int cause = -xsk_umem__create(&self->umem, self->memory, self->memory_size, &self->fill,
                                  &self->completion, &config);
    if (cause == 0) {
        return JPWL_OK;
    }
    if (cause == ENOBUFS && !capabilities_include(CAP_IPC_LOCK)) {
        return error_set(error, JPWL_ERR_SYSTEM,
                         "XDP locks %zu MiB for a queue of %s, which needs CAP_IPC_LOCK or a "
                         "higher RLIMIT_MEMLOCK",
                         self->memory_size >> 20, self->options.link->name);
    }
    return error_set(
        error, JPWL_ERR_SYSTEM, "cannot open an AF_XDP socket: %s%s", strerror(cause),
        cause == EAFNOSUPPORT ? " (see CONFIG_XDP_SOCKETS, and RestrictAddressFamilies=)" : "");
}

/* This comes before binding, which is when a zero-copy driver takes its first buffers. */
static void hand_out_chunks(queue *self)
{
    uint64_t chunk = 0;
    for (uint32_t i = 0; i < RECEIVE_CHUNKS; i++, chunk += self->chunk_size) {
        refill(self, &chunk, 1);
    }
    for (self->idle_count = 0; chunk < self->memory_size; chunk += self->chunk_size) {
        self->idle[self->idle_count++] = chunk;
    }
}

/* Returns 0 or an errno. A socket whose binding failed is not used again. */
static int try_binding(queue *self)
{
    struct xsk_socket_config config = {
        .rx_size = RECEIVE_CHUNKS,
        .tx_size = TRANSMIT_CHUNKS,
        .libxdp_flags = XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD,
        .bind_flags = XDP_USE_NEED_WAKEUP | (self->zero_copy ? XDP_ZEROCOPY : XDP_COPY),
    };
    int cause = -xsk_socket__create(&self->socket, self->options.link->name, self->options.index,
                                    self->umem, &self->receive, &self->transmit, &config);
    if (cause != 0) {
        unbind(self);
    }
    return cause;
}

static jpwl_status bind_socket(queue *self, jpwl_error *error)
{
    self->zero_copy = self->options.try_zero_copy;
    for (int retries = 0;;) {
        TRY(register_memory(self, error));
        hand_out_chunks(self);
        int cause = try_binding(self);
        if (cause == 0) {
            return JPWL_OK;
        }
        if (cause == EBUSY && retries++ < BUSY_RETRIES) {
            uv_sleep(BUSY_PAUSE_MS);
        } else if (cause != EBUSY && self->zero_copy) {
            self->zero_copy = false;
        } else {
            return error_set(error, JPWL_ERR_SYSTEM, "cannot bind AF_XDP to queue %u of %s: %s",
                             self->options.index, self->options.link->name,
                             cause == EBUSY ? "another process has it" : strerror(cause));
        }
    }
}

/* Lets one system call send a whole burst in copy mode. Older kernels refuse, and stop at 32. */
static void raise_transmit_budget(queue *self)
{
    uint32_t budget = TRANSMIT_CHUNKS;
    setsockopt(queue_socket(self), SOL_XDP, XDP_MAX_TX_SKB_BUDGET, &budget, sizeof(budget));
}

static jpwl_status start(queue *self, uv_loop_t *loop, jpwl_error *error)
{
    self->chunk_size = chunk_size_for(self->options.link);
    size_t chunks = RECEIVE_CHUNKS + (self->options.sends ? TRANSMIT_CHUNKS : 0);
    void *memory = mmap(NULL, chunks * self->chunk_size, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) {
        return error_memory(error);
    }
    self->memory = memory;
    self->memory_size = chunks * self->chunk_size;
    TRY(bind_socket(self, error));
    raise_transmit_budget(self);
    jpwl_status status =
        poller_open(loop, queue_socket(self), read_ring, self, &self->poller, error);
    if (status != JPWL_OK) {
        unbind(self);
    }
    return status;
}

jpwl_status queue_open(uv_loop_t *loop, const queue_options *options, queue **opened,
                       jpwl_error *error)
{
    queue *self = calloc(1, sizeof(*self));
    if (!self) {
        return error_memory(error);
    }
    self->options = *options;
    jpwl_status status = start(self, loop, error);
    if (status != JPWL_OK) {
        queue_free(self);
        return status;
    }
    *opened = self;
    return JPWL_OK;
}

void queue_close(queue *self)
{
    poller_close(self->poller);
    unbind(self);
    if (!self->is_reading) {
        queue_free(self);
    }
}

poller *queue_poller(const queue *self)
{
    return self->poller;
}

int queue_socket(const queue *self)
{
    return xsk_socket__fd(self->socket);
}

bool queue_is_zero_copy(const queue *self)
{
    return self->zero_copy;
}

/* AF_XDP does not report its error to epoll. Reading the error clears it. */
bool queue_is_lost(queue *self)
{
    int cause = 0;
    getsockopt(queue_socket(self), SOL_SOCKET, SO_ERROR, &cause, &(socklen_t){sizeof(cause)});
    self->is_lost |= cause == ENETDOWN;
    return self->is_lost;
}
