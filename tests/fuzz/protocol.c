/* What comes over the Unix socket, in either direction. The first byte is the size of the pieces
 * in which it arrives. */
#include <jpwl/client.h>
#include <sys/socket.h>
#include <unistd.h>

#include "client/inbox.h"
#include "client/streams.h"
#include "tests/fuzz/fuzz.h"

#define PAYLOAD_LIMIT 4096
#define TAGS_TRIED 26

static void read_fields(const message *taken)
{
    EXPECT(taken->payload.size <= PAYLOAD_LIMIT && taken->payload.size <= taken->payload_size);
    message_status(taken);
    for (unsigned tag = 0; tag < TAGS_TRIED; tag++) {
        char text[16];
        message_uint(taken, tag);
        message_uint(taken, FIELD_FIRST_COUNT + tag);
        message_text(taken, tag, text, sizeof(text));
        EXPECT(strlen(text) <= message_bytes(taken, tag).size);
    }
}

static void read_side(message *taken)
{
    jpwl_packet packet;
    jpwl_error error = {0};
    if (succeeded(streams_read(taken, &packet, &error), &error)) {
        EXPECT(packet.stream < JPWL_MAX_STREAMS && packet.size == taken->payload.size);
        taken->payload.data[packet.size] = '\0';
        size_t size;
        const char *value = jpwl_description_find(packet.data, "a", &size);
        EXPECT(!value || (size <= strlen(value) && !memchr(value, '\n', size)));
    }
}

/* Returns whether the stream can be followed further. */
static bool take_messages(inbox *from, int fd)
{
    for (;;) {
        message taken;
        jpwl_error error = {0};
        jpwl_status status = inbox_read(from, fd, &taken, &error);
        if (status == JPWL_ERR_AGAIN || !succeeded(status, &error)) {
            return status == JPWL_ERR_AGAIN;
        }
        read_fields(&taken);
        if (taken.type == MESSAGE_PACKET || taken.type == MESSAGE_DESCRIPTION) {
            read_side(&taken);
        }
        message_free(&taken);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    int ends[2];
    EXPECT(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    inbox from = {.payload_limit = PAYLOAD_LIMIT};
    bool is_open = true;
    for (size_t at = 1, piece; is_open && at < size; at += piece) {
        piece = MIN(1u + data[0] * 8u, size - at);
        EXPECT(write(ends[1], data + at, piece) == (ssize_t)piece);
        is_open = take_messages(&from, ends[0]);
    }
    close(ends[1]);
    EXPECT(!is_open || !take_messages(&from, ends[0]));
    close(ends[0]);
    inbox_free(&from);
    return 0;
}
