/* Reads picture messages from untrusted PSUPP bytes. A fault costs one message and no more. */
#include "base/reader.h"
#include "client/messages.h"

typedef struct {
    jpwl_messages *list;
    jpwl_error first_fault;

    /* The message that is being gathered. */
    bool continues;
    bool spoilt;
    unsigned mtype;
    unsigned ebit;
    uint8_t data[JPWL_MAX_MESSAGES_SIZE];
    size_t size;
} decoding;

static void note_fault(decoding *self, const char *text)
{
    if (self->first_fault.status == JPWL_OK) {
        error_describe(&self->first_fault, JPWL_ERR_FORMAT, "%s", text);
    }
}

static jpwl_status add_numbers(jpwl_messages *list, raw_message raw, jpwl_error *error)
{
    size_t bits = raw.data.size ? 8 * raw.data.size - raw.ebit : 0;
    if (bits % PICTURE_NUMBER_BITS) {
        return error_set(error, JPWL_ERR_FORMAT, "the %s message has %zu bits, not ten a number",
                         messages_type_name(raw.mtype), bits);
    }
    uint16_t numbers[MAX_PICTURE_NUMBERS];
    size_t count = 0;
    for (size_t at = 0; at < bits; at += PICTURE_NUMBER_BITS) {
        /* A number starts on an even bit, so it lies within two bytes. */
        unsigned pair = peek_u16(raw.data, at / 8);
        numbers[count++] = (pair >> (16 - PICTURE_NUMBER_BITS - at % 8)) % JPWL_PICTURE_NUMBERS;
    }
    jpwl_message added = {.type = raw.mtype, .numbers = numbers, .number_count = count};
    return jpwl_messages_add(list, &added, error);
}

static jpwl_status add_raw(jpwl_messages *list, raw_message raw, jpwl_error *error)
{
    jpwl_message added = {.type = raw.mtype, .data = raw.data.data, .size = raw.data.size};
    switch (messages_content(raw.mtype)) {
    case CONTENT_RESERVED:
        return JPWL_OK;
    case CONTENT_NUMBERS:
        return add_numbers(list, raw, error);
    case CONTENT_TEXT:
        added.track = raw.ebit;
        break;
    case CONTENT_BITS:
    case CONTENT_NONE:
        added.unused_bits = raw.ebit;
        break;
    }
    return jpwl_messages_add(list, &added, error);
}

static void abandon_unfinished(decoding *self)
{
    if (self->continues) {
        note_fault(self, "a continued message has no end");
        self->continues = false;
    }
}

/* `body` is what DSIZE counts: the header of Figure W.1, then data. */
static void take_function(decoding *self, span body)
{
    reader in = reader_of(body);
    unsigned header = reader_u8(&in);
    unsigned ebit = header >> 4 & 7;
    unsigned mtype = header & 15;
    message_content content = messages_content(mtype);
    if (mtype != self->mtype || (content == CONTENT_TEXT && ebit != self->ebit)) {
        abandon_unfinished(self);
    }
    if (!self->continues) {
        self->size = 0;
        self->spoilt = false;
    }
    self->continues = header >> 7;
    self->mtype = mtype;
    self->ebit = ebit;
    if (self->continues && ebit && content != CONTENT_TEXT && content != CONTENT_RESERVED) {
        note_fault(self, "a message has unused bits before its end");
        self->spoilt = true;
    }
    span part = reader_rest(&in);
    memcpy(self->data + self->size, part.data, part.size);
    self->size += part.size;

    jpwl_error fault;
    raw_message whole = {mtype, ebit, {self->data, self->size}};
    if (!self->continues && !self->spoilt && add_raw(self->list, whole, &fault) != JPWL_OK) {
        note_fault(self, fault.message);
    }
}

jpwl_status jpwl_messages_decode(jpwl_messages *messages, const void *bytes, size_t size,
                                 jpwl_error *error)
{
    jpwl_messages_clear(messages);
    if (size > JPWL_MAX_MESSAGES_SIZE) {
        return error_set(error, JPWL_ERR_LIMIT, "%zu bytes of messages are over the limit of %d",
                         size, JPWL_MAX_MESSAGES_SIZE);
    }
    decoding self = {.list = messages};
    for (reader in = reader_of((span){bytes, size}); reader_left(&in);) {
        unsigned ftype_and_dsize = reader_u8(&in);
        span body = reader_span(&in, ftype_and_dsize & 15);
        bool is_message = ftype_and_dsize >> 4 == FTYPE_PICTURE_MESSAGE;
        if (in.failed) {
            note_fault(&self, "the messages are cut short");
        } else if (is_message && body.size == 0) {
            note_fault(&self, "a message has no header");
        } else if (is_message) {
            take_function(&self, body);
        }
    }
    abandon_unfinished(&self);
    if (self.first_fault.status != JPWL_OK) {
        return error_set(error, JPWL_ERR_FORMAT, "%s", self.first_fault.message);
    }
    return JPWL_OK;
}
