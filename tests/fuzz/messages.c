/* Picture messages from the link. Whatever is kept of them can be written and read again. */
#include <jpwl/messages.h>

#include "tests/fuzz/fuzz.h"

static bool are_same(const jpwl_message *a, const jpwl_message *b)
{
    return a->type == b->type && a->track == b->track && a->unused_bits == b->unused_bits &&
           span_equal((span){a->data, a->size}, (span){b->data, b->size}) &&
           span_equal((span){(const void *)a->numbers, a->number_count * sizeof(uint16_t)},
                      (span){(const void *)b->numbers, b->number_count * sizeof(uint16_t)});
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    jpwl_messages *first = jpwl_messages_new();
    jpwl_messages *second = jpwl_messages_new();
    jpwl_error error = {0};
    EXPECT(first && second);
    succeeded(jpwl_messages_decode(first, data, MIN(size, JPWL_MAX_MESSAGES_SIZE + 1), &error),
              &error);
    size_t encoded_size;
    const uint8_t *encoded = jpwl_messages_encoded(first, &encoded_size);
    EXPECT(jpwl_messages_decode(second, encoded, encoded_size, NULL) == JPWL_OK);
    size_t count = 0;
    for (; jpwl_messages_get(first, count); count++) {
        EXPECT(jpwl_messages_get(second, count));
        EXPECT(are_same(jpwl_messages_get(first, count), jpwl_messages_get(second, count)));
    }
    EXPECT(!jpwl_messages_get(second, count));
    jpwl_messages_free(first);
    jpwl_messages_free(second);
    return 0;
}
