#include "tests/support/frames.h"
#include "tests/support/unit.h"
#include "tests/support/wire.h"
#include "wire/aead.h"
#include "wire/feedback.h"

#define TEXT SPAN_OF("a secret")
#define ENCRYPTED_SIZE (8 + AEAD_OVERHEAD)

static const uint8_t key[KEY_SIZE] = {1, 2, 3};

typedef struct {
    uint8_t bytes[ENCRYPTED_SIZE];
} letter;

static letter seal(aead_writer *by)
{
    letter sealed;
    aead_encrypt(by, span_slice(TEXT, 0, 3), span_from(TEXT, 3), sealed.bytes);
    return sealed;
}

static bool opens(aead_reader *by, letter sealed)
{
    span bytes = {sealed.bytes, ENCRYPTED_SIZE};
    return aead_decrypt(by, &bytes, NULL) == JPWL_OK && span_equal(bytes, TEXT);
}

static void test_every_bit_is_authenticated(void **state)
{
    (void)state;
    aead_writer from;
    aead_reader *to = aead_reader_new(key);
    require(to && aead_writer_init(&from, key));
    letter sealed = seal(&from);
    assert_null(memmem(sealed.bytes, ENCRYPTED_SIZE, "secret", 6));
    for (size_t bit = 0; bit < 8 * (size_t)ENCRYPTED_SIZE; bit++) {
        letter forged = sealed;
        forged.bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
        assert_false(opens(to, forged));
    }
    assert_int_equal(to->forged, 8 * ENCRYPTED_SIZE);
    assert_true(opens(to, sealed));
    aead_reader_free(to);
}

static void test_each_datagram_opens_once(void **state)
{
    (void)state;
    aead_writer from;
    aead_reader *to = aead_reader_new(key);
    require(to && aead_writer_init(&from, key));
    letter too_old = seal(&from);
    letter overtaken = seal(&from);
    from.counter = REPLAY_WINDOW;
    letter newest = seal(&from);
    assert_true(opens(to, newest));
    assert_true(opens(to, overtaken));
    assert_false(opens(to, overtaken) || opens(to, newest) || opens(to, too_old));
    assert_int_equal(to->replayed, 3);

    from.counter = (UINT64_C(1) << 48) - 1; /* the counter's wrap starts another session */
    letter last = seal(&from);
    letter first = seal(&from);
    assert_memory_not_equal(first.bytes + 1, last.bytes + 1, SESSION_SIZE);
    assert_true(opens(to, last) && opens(to, first));
    aead_reader_free(to);
}

static void test_restarts_repeat_no_nonce_and_allow_no_replay(void **state)
{
    (void)state;
    letter firsts[100];
    aead_reader *to = aead_reader_new(key);
    require(to);
    for (size_t run = 0; run < ARRAY_LENGTH(firsts); run++) {
        aead_writer from;
        require(aead_writer_init(&from, key));
        firsts[run] = seal(&from);
        assert_true(opens(to, firsts[run]));
    }
    for (size_t run = 0; run < ARRAY_LENGTH(firsts); run++) {
        assert_false(opens(to, firsts[run]));
    }
    aead_reader_free(to);
}

static void assert_receiver_refuses(const link_profile *profile, span datagram, const char *words)
{
    receiver *to = receiver_new(profile, NULL);
    assert_refuses(receiver_accept(to, datagram, 0, &error), JPWL_ERR_PROTOCOL, words);
    assert_int_equal(receiver_count(to)->datagrams_unauthenticated, profile->has_key);
    assert_int_equal(receiver_deadline(to), NEVER); /* no frame was opened */
    receiver_free(to);
}

static void test_a_keyed_link(void **state)
{
    (void)state;
    buffer frame = frame_make((recipe){.width = 640, .height = 480});
    link_profile open = profile_default();
    link_profile keyed = open;
    keyed.has_key = true;
    keyed.ber = 2e-6;
    link_profile other = keyed;
    other.key[0] = 1;

    simulation link;
    assert_succeeds(
        simulation_open(&keyed, (link_emulator){.loss = 0.05, .ber = 2e-6}, &link, &error));
    encoder_input input = {.bytes = buffer_span(&frame), .metadata = {true, -5, 3, {0xE2, 2, 'x'}}};
    for (unsigned i = 0; i < 10; i++) {
        coded_frame *coded;
        received_frame arrived;
        assert_succeeds(encoder_encode(&keyed, &input, &coded, &error));
        assert_succeeds(simulation_carry(&link, coded, ALL_FORMS, &arrived, &error));
        assert_same_bytes(received_frame_form(&arrived, JPWL_FORM_PART1), input.bytes);
        assert_same_bytes(metadata_messages(&arrived.metadata), metadata_messages(&input.metadata));
        assert_true(arrived.metadata.has_timestamp && arrived.metadata.timestamp == -5);
        received_frame_free(&arrived);
    }
    assert_true(receiver_count(link.to)->datagrams_unauthenticated > 0);
    assert_int_equal(receiver_count(link.to)->datagrams_damaged, 0);

    datagram_set sealed = wire_send(link.from, wire_encode(&keyed, input.bytes, 0), &link.now);
    assert_true(sealed.size + IPV4_UDP_HEADERS <= keyed.mtu &&
                sealed.bytes.size <= frame.size * 13 / 10);
    assert_receiver_refuses(&other, wire_datagram(&sealed, 0), "key may be wrong");
    assert_receiver_refuses(&open, wire_datagram(&sealed, 0), "no key-file");
    sender *careless = sender_new(&open, 1);
    datagram_set plain = wire_send(careless, wire_encode(&open, input.bytes, 0), &link.now);
    assert_receiver_refuses(&keyed, wire_datagram(&plain, 0), "key may be wrong");

    uint8_t forged[MAX_FEEDBACK_SIZE];
    span unsealed = {forged, feedback_encode(&(feedback_report){.stream = 1}, forged)};
    assert_refuses(sender_accept(link.from, unsealed, link.now, &error), JPWL_ERR_PROTOCOL,
                   "not sealed");
    sender_free(careless);
    buffer_free(&plain.bytes);
    buffer_free(&sealed.bytes);
    simulation_free(&link);
    buffer_free(&frame);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_every_bit_is_authenticated),
        cmocka_unit_test(test_each_datagram_opens_once),
        cmocka_unit_test(test_restarts_repeat_no_nonce_and_allow_no_replay),
        cmocka_unit_test(test_a_keyed_link),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
