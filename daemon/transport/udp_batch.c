#include "daemon/transport/udp_batch.h"

#include <errno.h>
#include <netinet/udp.h>
#include <stdalign.h>
#include <stdlib.h>
#include <sys/param.h>

#define MAX_SEGMENTS 64u       /* the kernel's UDP_MAX_SEGMENTS, before Linux 6.9 doubled it */
#define MAX_MESSAGE_SIZE 65487 /* 65535, less the IPv6 and UDP headers */
#define SEND_BATCH 128u
#define INBOX_SLOTS 32
#define SLOT_SIZE 65536
#define DELIVERY_BATCH 128

/* Holds the size of a message's segments, on the way out or in. */
typedef struct {
    alignas(struct cmsghdr) char bytes[CMSG_SPACE(sizeof(int))];
} segment_note;

struct udp_inbox {
    unsigned holders;
    struct mmsghdr messages[INBOX_SLOTS];
    struct iovec vectors[INBOX_SLOTS];
    segment_note notes[INBOX_SLOTS];
    uint8_t slots[INBOX_SLOTS][SLOT_SIZE];
};

typedef struct {
    transport *owner;
    span datagrams[DELIVERY_BATCH];
    size_t held;
    size_t total;
} delivery;

static _Thread_local udp_inbox *thread_inbox;

size_t udp_batch_segments(size_t size)
{
    return size == 0 || size > MAX_MESSAGE_SIZE ? 1 : MIN(MAX_SEGMENTS, MAX_MESSAGE_SIZE / size);
}

static void ask_for_segments(struct msghdr *message, segment_note *note, uint16_t size)
{
    message->msg_control = note->bytes;
    message->msg_controllen = CMSG_SPACE(sizeof(size));
    struct cmsghdr *header = (struct cmsghdr *)note->bytes;
    header->cmsg_len = CMSG_LEN(sizeof(size));
    header->cmsg_level = SOL_UDP;
    header->cmsg_type = UDP_SEGMENT;
    memcpy(CMSG_DATA(header), &size, sizeof(size));
}

static struct iovec vector_of(span bytes)
{
    return (struct iovec){(void *)bytes.data, bytes.size};
}

ssize_t udp_batch_send(int fd, const struct sockaddr_storage *to, const datagram_parts *datagrams,
                       size_t count, size_t segments)
{
    count = MIN(count, SEND_BATCH);
    struct iovec vectors[2 * SEND_BATCH];
    for (size_t i = 0; i < count; i++) {
        vectors[2 * i] = vector_of(datagrams[i].header);
        vectors[2 * i + 1] = vector_of(datagrams[i].payload);
    }

    struct mmsghdr messages[SEND_BATCH];
    segment_note note = {0};
    unsigned message_count = 0;
    for (size_t first = 0; first < count; first += segments) {
        size_t joined = MIN(segments, count - first);
        struct msghdr *message = &messages[message_count++].msg_hdr;
        *message = (struct msghdr){
            .msg_name = (void *)to,
            .msg_namelen = sizeof(*to),
            .msg_iov = &vectors[2 * first],
            .msg_iovlen = 2 * joined,
        };
        if (joined > 1) {
            ask_for_segments(message, &note, (uint16_t)datagram_size(datagrams));
        }
    }
    int sent = sendmmsg(fd, messages, message_count, 0);
    return sent < 0 ? -errno : (ssize_t)MIN(count, (size_t)sent * segments);
}

udp_inbox *udp_inbox_hold(void)
{
    if (!thread_inbox) {
        thread_inbox = calloc(1, sizeof(*thread_inbox));
    }
    if (thread_inbox) {
        thread_inbox->holders++;
    }
    return thread_inbox;
}

void udp_inbox_release(udp_inbox *inbox)
{
    if (inbox && --inbox->holders == 0) {
        free(inbox);
        thread_inbox = NULL;
    }
}

static int fill_inbox(int fd, udp_inbox *inbox)
{
    for (size_t i = 0; i < INBOX_SLOTS; i++) {
        inbox->vectors[i] = (struct iovec){inbox->slots[i], SLOT_SIZE};
        inbox->messages[i].msg_hdr = (struct msghdr){
            .msg_iov = &inbox->vectors[i],
            .msg_iovlen = 1,
            .msg_control = inbox->notes[i].bytes,
            .msg_controllen = sizeof(inbox->notes[i].bytes),
        };
    }
    return recvmmsg(fd, inbox->messages, INBOX_SLOTS, 0, NULL);
}

/* The size of the datagrams that GRO joined into `message`; the last may be shorter. */
static size_t segment_size(struct mmsghdr *message)
{
    struct cmsghdr *header = CMSG_FIRSTHDR(&message->msg_hdr);
    int size = 0;
    if (header && header->cmsg_level == SOL_UDP && header->cmsg_type == UDP_GRO) {
        memcpy(&size, CMSG_DATA(header), sizeof(size));
    }
    return size > 0 ? (size_t)size : SIZE_MAX;
}

static void delivery_flush(delivery *out)
{
    transport_deliver(out->owner, out->datagrams, out->held);
    out->total += out->held;
    out->held = 0;
}

static void delivery_add_message(delivery *out, struct mmsghdr *message)
{
    size_t segment = segment_size(message);
    span rest = {message->msg_hdr.msg_iov->iov_base, message->msg_len};
    if (message->msg_hdr.msg_flags & MSG_TRUNC) {
        rest.size -= rest.size % segment;
        if (transport_may_repeat_warning(out->owner)) {
            transport_warn(out->owner, "dropped the end of a message of over %d bytes", SLOT_SIZE);
        }
    }
    while (rest.size > 0) {
        size_t size = MIN(segment, rest.size);
        out->datagrams[out->held++] = span_slice(rest, 0, size);
        rest = span_from(rest, size);
        if (out->held == DELIVERY_BATCH) {
            delivery_flush(out);
        }
    }
}

size_t udp_batch_receive(int fd, udp_inbox *inbox, transport *owner)
{
    int count = fill_inbox(fd, inbox);
    delivery out = {.owner = owner};
    for (int i = 0; i < count; i++) {
        delivery_add_message(&out, &inbox->messages[i]);
    }
    delivery_flush(&out);
    return count == INBOX_SLOTS ? out.total : 0;
}
