/* What comes from the network. Checks would turn nearly every mutation away at the door, so the
 * input is in one of four forms, by its first byte, and the checks are made right:
 *
 *   0  a matrix: N, K, the blocks, a pattern of losses, and then the cells, column by column
 *   1  to a receiver, again and again: a header's fields and a payload size, or a sender report;
 *      then a step of the clock
 *   2  a report to a sender; it is also given to a receiver as it is
 *   3  a profile, and then again and again a step of the clock and a report to a busy sender */
#include <math.h>

#include "base/reader.h"
#include "fec/crc.h"
#include "link/path_mtu.h"
#include "sim/simulation.h"
#include "tests/fuzz/fuzz.h"
#include "wire/feedback.h"
#include "wire/matrix.h"
#include "wire/sender_report.h"

static const uint8_t grey_pixel[] = {
    0xFF, 0x4F, 0xFF, 0x51, 0,    41, 0,  0, 0, 0, 0, 1,  0, 0, 0,    1,    0, 0,    0,    0, 0,
    0,    0,    0,    0,    0,    0,  1,  0, 0, 0, 1, 0,  0, 0, 0,    0,    0, 0,    0,    0, 1,
    7,    1,    1,    0xFF, 0x52, 0,  12, 0, 0, 0, 1, 0,  0, 4, 4,    0,    1, 0xFF, 0x5C, 0, 4,
    0x40, 0x40, 0xFF, 0x90, 0,    10, 0,  0, 0, 0, 0, 15, 0, 1, 0xFF, 0x93, 0, 0xFF, 0xD9};

static void settle(receiver *to, nanoseconds now)
{
    for (decode_job *job; (job = receiver_take_job(to, now));) {
        decode_job_run(job, FORM_BIT(FORM_COUNT) - 1);
        receiver_finish_job(to, job, now);
    }
    for (received_frame frame; receiver_take_frame(to, now, &frame);) {
        received_frame_free(&frame);
    }
    for (span bytes; receiver_take_feedback(to, now, &bytes, &(span){0});) {
        EXPECT(feedback_decode(bytes, &(feedback_report){0}, NULL) == JPWL_OK);
    }
}

/* A receiver always comes to rest. */
static void drain(receiver *to, nanoseconds now)
{
    for (unsigned turns = 0; receiver_deadline(to) != NEVER; turns++) {
        EXPECT(turns < 100000);
        now = MAX(now, receiver_deadline(to));
        settle(to, now);
    }
}

static void deliver(receiver *to, const datagram_header *header, span payload, bool is_noisy,
                    nanoseconds now)
{
    static uint8_t bytes[UINT16_MAX];
    datagram_write_header(header, crc32c(0, payload) ^ is_noisy, bytes);
    size_t header_size = datagram_header_size(header->type);
    memcpy(bytes + header_size, payload.data, payload.size);
    jpwl_error error = {0};
    succeeded(receiver_accept(to, (span){bytes, header_size + payload.size}, now, &error), &error);
}

static void seal_manifest(const matrix *cells)
{
    rs_code code = {cells->shape.rows, cells->shape.manifest_k};
    buffer bytes = {0};
    for (size_t i = 0; i < shape_columns(cells->shape) * code.k; i++) {
        buffer_put_uint(
            &bytes, cells->cells[(rs_parity(code) + i % code.k) * cells->stride + i / code.k], 1);
    }
    size_t size = peek_u32(buffer_span(&bytes), 0);
    if (size >= 8 && size <= bytes.size) {
        buffer_set_uint(&bytes, size - 4, crc32c(0, (span){bytes.data, size - 4}), 4);
        for (size_t i = size - 4; i < size; i++) {
            cells->cells[(rs_parity(code) + i % code.k) * cells->stride + i / code.k] =
                bytes.data[i];
        }
        rs_encode_rows(code, matrix_columns(cells, 0, divide_up(size, code.k)));
    }
    buffer_free(&bytes);
}

static void send_matrix(reader *in, receiver *to)
{
    frame_shape shape = {.rows = reader_u8(in)};
    shape.manifest_k = reader_u8(in);
    shape.blocks = 1 + reader_u8(in) % 4;
    random_source losses = {reader_u8(in)};
    unsigned percent = (unsigned)(losses.state % 64);
    if (shape.manifest_k == 0 || shape.manifest_k >= shape.rows || reader_left(in) == 0) {
        return;
    }
    shape.width = (uint16_t)MIN(divide_up(reader_left(in), shape_datagrams(shape)), 60000);
    matrix cells;
    EXPECT(matrix_create(shape, NULL, &cells));
    for (size_t i = 0; i < shape_columns(shape) * shape.rows; i++) {
        cells.cells[i % shape.rows * cells.stride + i / shape.rows] = reader_u8(in);
    }
    seal_manifest(&cells);
    datagram_header header = {.shape = shape, .rows_needed = shape.rows, .type = TYPE_DATA};
    for (; header.index < shape_datagrams(shape); header.index++) {
        if (random_below(&losses, 100) >= percent) {
            deliver(to, &header, (span){matrix_payload(&cells, header.index), shape.width},
                    percent % 8 == 1, 0);
        }
    }
    pool_release(cells.cells);
    drain(to, 0);
}

/* A control datagram of this type and stream, with these fields and the right check. */
static buffer close_control(uint8_t type, uint32_t stream, span fields)
{
    buffer bytes = {0};
    buffer_put_uint(&bytes, type, 1);
    buffer_put_uint(&bytes, stream, 3);
    buffer_put(&bytes, fields);
    buffer_put_uint(&bytes, crc32c(0, buffer_span(&bytes)), 4);
    return bytes;
}

static void send_header(reader *in, uint8_t flags, receiver *to, nanoseconds now)
{
    static const uint8_t zeros[256];
    datagram_header header = {.type = flags & 16 ? TYPE_SHORT : (uint8_t)(TYPE_DATA + flags % 3),
                              .stream = reader_u8(in) % 3u};
    header.frame = reader_u32(in);
    header.index = reader_u16(in);
    header.shape.blocks = 1 + reader_u8(in);
    header.shape.rows = reader_u8(in);
    header.shape.manifest_k = reader_u8(in);
    header.rows_needed = reader_u8(in);
    header.pace = reader_u8(in);
    deliver(to, &header, (span){zeros, reader_u8(in)}, flags & 4, now);
}

/* There are more origins than a receiver keeps. Data comes from the empty one. */
static void send_sender_report(reader *in, receiver *to, nanoseconds now)
{
    uint8_t stream = reader_u8(in) % 3;
    uint8_t origin = reader_u8(in) % (2 * MAX_PATH_ACKS);
    size_t size = reader_u8(in);
    buffer bytes =
        close_control(TYPE_SENDER_REPORT, stream, reader_span(in, MIN(size, reader_left(in))));
    datagram_source from = {{&origin, origin > 0}, origin % 2};
    jpwl_error error = {0};
    succeeded(receiver_accept_from(to, buffer_span(&bytes), &from, now, &error), &error);
    buffer_free(&bytes);
}

static void send_headers(reader *in, receiver *to)
{
    nanoseconds now = 0;
    while (reader_left(in) > 0) {
        uint8_t flags = reader_u8(in);
        if (flags & 32) {
            send_sender_report(in, to, now);
        } else {
            send_header(in, flags, to, now);
        }
        now += reader_u8(in) * MILLISECOND;
        if (flags & 8) {
            settle(to, now);
        }
    }
    drain(to, now);
}

static void send_report(span bytes, simulation *link)
{
    receiver_accept(link->to, bytes, 0, NULL);
    buffer checked = close_control(TYPE_FEEDBACK, 1, bytes);
    for (unsigned round = 0; round < 2; round++) {
        coded_frame *coded;
        encoder_input input = {{grey_pixel, sizeof(grey_pixel)},
                               .estimate = sender_estimate(link->from, link->now)};
        EXPECT(encoder_encode(&link->profile, &input, &coded, NULL) == JPWL_OK);
        sender_push(link->from, coded, link->now);
        for (unsigned turn = 0; turn < 4; turn++) {
            datagram_parts due[MAX_BURST];
            link->now += MILLISECOND;
            sender_advance(link->from, sender_peek(link->from, link->now, due), link->now);
            sender_accept(link->from, buffer_span(&checked), link->now, NULL);
        }
    }
    buffer_free(&checked);
}

/* Mutations would hardly ever name a datagram that was sent, or keep a count plausible. So the
 * input says by how much a report departs from the one before and from what the sender has done. */
static void forge_report(reader *in, const simulation *link, feedback_report *report)
{
    uint8_t flags = reader_u8(in);
    uint32_t frame = (uint32_t)sender_completed(link->from) - reader_u8(in) % 8u;
    report->reads_sender_reports = !(flags & 1);
    report->newest = (datagram_id){frame, flags & 2 ? INDEX_OF_SENDER_REPORT : reader_u8(in) % 4u};
    unsigned shift = flags & 4 ? 24 : 4;
    report->counts.expected += (uint32_t)reader_u8(in) << (shift - 4);
    report->counts.lost += (uint32_t)reader_u8(in) << (shift - 4);
    report->held = (nanoseconds)reader_u8(in) << (shift + 10);
    report->tells_sizes = flags / 64u != 1;
    report->ack_count = report->reads_sender_reports ? 1 + flags / 64u : 0;
    for (path_ack *ack = report->acks; ack < report->acks + report->ack_count; ack++) {
        ack->path = flags & 8 ? UNKNOWN_PATH : (uint8_t)(ack - report->acks);
        ack->last = report->newest;
        ack->held = report->held;
        ack->arrival += (uint32_t)reader_u8(in) << MIN(shift + 4, 24);
        ack->received += (uint32_t)reader_u8(in) << shift;
        ack->largest = (uint16_t)(ack->received >> 2);
        ack->marked = (uint16_t)(ack->marked + !!(flags & 16));
    }
    report->nack_count = !!(flags & 32);
    report->nacks[0] = (nack){frame, .time_left = SECOND};
    memset(report->nacks[0].missing, reader_u8(in), ROW_BITMAP_SIZE);
}

/* The clock always moves on, and with NEVER the sender comes to rest. */
static void run_until(simulation *link, nanoseconds end)
{
    for (unsigned turns = 0; link->now < end; turns++) {
        nanoseconds next;
        EXPECT(turns < 100000 && simulation_step(link, &next, NULL) == JPWL_OK);
        link->now = MIN(next, end);
    }
}

static void send_acknowledgements(reader *in, simulation *link)
{
    for (unsigned path = 0; path < link->profile.paths; path++) {
        link->paths[path].loss = 1; /* so that the real receiver has nothing to say */
    }
    feedback_report report = {.stream = 1};
    for (unsigned frames = 0; reader_left(in) > 0 && frames < 64; frames++) {
        encoder_input input = {{grey_pixel, sizeof(grey_pixel)}, .interval = 20 * MILLISECOND};
        EXPECT(simulation_publish(link, &input, NULL) == JPWL_OK);
        run_until(link, link->now + reader_u8(in) * MILLISECOND);
        forge_report(in, link, &report);
        uint8_t bytes[MAX_FEEDBACK_SIZE];
        span encoded = {bytes, feedback_encode(&report, bytes)};
        EXPECT(sender_accept(link->from, encoded, link->now, NULL) == JPWL_OK);
        link_estimate estimate = sender_estimate(link->from, link->now);
        EXPECT(estimate.loss >= 0 && estimate.loss < 1 && isfinite(estimate.credit));
        EXPECT(estimate.mtu >= LEAST_MTU && estimate.mtu <= link->profile.mtu);
        EXPECT(estimate.available_rate >= 0 && isfinite(estimate.available_rate));
        EXPECT(!link->profile.rate ||
               estimate.available_rate <= (double)link->profile.rate * link->profile.paths);
    }
    run_until(link, NEVER);
}

static link_profile choose_profile(uint8_t choice)
{
    link_profile profile = profile_default();
    profile.feedback = true;
    profile.paths = 1 + choice % 4u;
    profile.is_striped = choice & 4 && profile.paths > 1;
    profile.playout = choice & 8 ? 200 * MILLISECOND : 0;
    profile.fade = choice & 16 ? profile.playout / 10 : 0;
    profile.rate = choice & 32 ? 1000000 : 0;
    return profile;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    reader in = reader_of((span){data, size});
    uint8_t form = reader_u8(&in) % 4;
    link_profile profile = choose_profile(form == 3 ? reader_u8(&in) : 0);
    simulation link;
    EXPECT(simulation_open(&profile, (link_emulator){0}, &link, NULL) == JPWL_OK);
    if (form == 0) {
        send_matrix(&in, link.to);
    } else if (form == 1) {
        send_headers(&in, link.to);
    } else if (form == 2) {
        send_report(reader_rest(&in), &link);
    } else {
        send_acknowledgements(&in, &link);
    }
    simulation_free(&link);
    return 0;
}
