/* The library in memory, beside ISA-L and libfec. Prints rows of a Markdown table.
 *
 * Each contender and its peer run in turn, many times; the figure is the median of the ratios of
 * their CPU times. With `avx2` after the frame, only the send and receive paths run, and both our
 * parity kernels and ISA-L's are held to that instruction set. */
#include <isa-l/erasure_code.h>
#include <jpwl/codestream.h>
#include <malloc.h>
#include <stdio.h>
#include <time.h>

#include "fec/kernels/kernels.h"
#include "fec/rs_region.h"
#include "sim/simulation.h"
#include "tests/bench/coding_support.h"
#include "tests/support/libfec.h"
#include "wire/matrix.h"

#define ROUNDS 41
#define PEER_CODE ((rs_code){240, 192})
#define SHORT_CODE ((rs_code){40, 32})
#define PEER_WIDTH 1408 /* a datagram, in whole vectors */

typedef LIST_OF(span) span_list;

typedef struct {
    span frame;
    link_profile profile;
    memory_pool *memory;
    kernel_set level;
    void (*encode_by_isal)(int, int, int, uint8_t *, uint8_t **, uint8_t **);
    uint8_t *block; /* PEER_CODE's rows, for the kernels */
    uint8_t logs[RS_MAX_N][256];
    uint8_t tables[RS_MAX_N * 64 * 32];
    buffer wire;
    span_list datagrams; /* that arrive */
    rs_code code;        /* libfec's */
    buffer words;        /* for libfec to decode */
    buffer scratch;
    jpwl_result *protected;
} bench;

typedef void contender(bench *self);

static double cpu_seconds(contender *run, bench *self)
{
    struct timespec start;
    struct timespec end;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &start);
    run(self);
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &end);
    return (double)(end.tv_sec - start.tv_sec) + (double)(end.tv_nsec - start.tv_nsec) / 1e9;
}

static void report(bench *self, const char *what, contender *ours, const char *peer_name,
                   contender *peer)
{
    double ratios[ROUNDS];
    for (size_t i = 0; i < ROUNDS; i++) {
        double peer_time = cpu_seconds(peer, self);
        ours(self); /* a slow peer has pushed everything out of the caches */
        ratios[i] = peer_time / cpu_seconds(ours, self);
    }
    printf("| %s | %s | %.2fx as fast |\n", what, peer_name, bench_median(ratios, ROUNDS));
    fflush(stdout);
}

static void list_rows(const bench *self, uint8_t **rows)
{
    for (size_t i = 0; i < PEER_CODE.n; i++) {
        rows[i] = self->block + i * PEER_WIDTH;
    }
}

/* Both kernels work through as many bytes as the frame has, on a block that stays in the cache. */
static void run_isal(bench *self)
{
    uint8_t *rows[RS_MAX_N];
    list_rows(self, rows);
    for (size_t left = self->frame.size / PEER_CODE.k, width; left > 0; left -= width) {
        width = MIN(left, PEER_WIDTH);
        self->encode_by_isal((int)MAX(width, 64), PEER_CODE.k, (int)rs_parity(PEER_CODE),
                             self->tables, rows, rows + PEER_CODE.k);
    }
}

static void run_kernel(bench *self)
{
    uint8_t *rows[RS_MAX_N];
    list_rows(self, rows);
    for (size_t left = self->frame.size / PEER_CODE.k, width; left > 0; left -= width) {
        width = MIN(left, PEER_WIDTH);
        self->level.multiply(&(gf_product){(const uint8_t(*)[256])self->logs,
                                           (const uint8_t *const *)rows, rows + PEER_CODE.k,
                                           PEER_CODE.k, rs_parity(PEER_CODE), MAX(width, 64)});
    }
}

static void prepare_kernels(bench *self)
{
    random_source random = {1};
    self->block = aligned_alloc(64, (size_t)PEER_CODE.n * PEER_WIDTH);
    bench_check(self->block != NULL, "out of memory");
    for (size_t i = 0; i < (size_t)PEER_CODE.n * PEER_WIDTH; i++) {
        self->block[i] = (uint8_t)random_next(&random);
    }
    for (size_t i = 0; i < sizeof(self->logs); i++) {
        self->logs[i / 256][i % 256] = (uint8_t)random_below(&random, 255);
    }
    ec_init_tables(PEER_CODE.k, (int)rs_parity(PEER_CODE), self->block, self->tables);
}

/* With a `link`, keeps the datagrams that pass it. */
static void send_frame(bench *self, link_emulator *link)
{
    coded_frame *coded;
    jpwl_error error;
    sender *from = sender_new(&self->profile, 1);
    bench_check(from != NULL, "out of memory");
    bench_check(encoder_encode(&self->profile,
                               &(encoder_input){.bytes = self->frame, .memory = self->memory},
                               &coded, &error) == JPWL_OK,
                error.message);
    sender_push(from, coded, 0);
    for (nanoseconds now; (now = sender_deadline(from)) != NEVER;) {
        datagram_parts due[MAX_BURST];
        size_t count = sender_peek(from, now, due);
        for (size_t i = 0; link && i < count; i++) {
            size_t start = self->wire.size;
            buffer_put(&self->wire, due[i].header);
            buffer_put(&self->wire, due[i].payload);
            if (link_emulator_pass(link, self->wire.data + start, self->wire.size - start)) {
                LIST_PUSH(&self->datagrams, span_from(buffer_span(&self->wire), start));
            }
        }
        sender_advance(from, count, now);
    }
    sender_free(from);
}

static void run_sender(bench *self)
{
    send_frame(self, NULL);
}

static void record_datagrams(bench *self, link_emulator link)
{
    self->wire.size = self->datagrams.count = 0;
    bench_check(buffer_reserve(&self->wire, 2 * self->frame.size + (1 << 20)), "out of memory");
    send_frame(self, &link);
}

static void run_receiver(bench *self)
{
    receiver *to = receiver_new(&self->profile, self->memory);
    bench_check(to != NULL, "out of memory");
    size_t whole = 0;
    for (size_t i = 0; i < self->datagrams.count; i++) {
        receiver_accept(to, self->datagrams.items[i], 0, NULL);
        if ((i + 1) % MAX_BURST != 0 && i + 1 < self->datagrams.count) {
            continue;
        }
        for (decode_job *job; (job = receiver_take_job(to, 0));) {
            decode_job_run(job, FORM_BIT(JPWL_FORM_PART1));
            receiver_finish_job(to, job, 0);
        }
        for (received_frame frame; receiver_take_frame(to, 0, &frame);
             received_frame_free(&frame)) {
            whole += frame.state <= JPWL_FRAME_CORRECTED;
        }
    }
    bench_check(whole == 1, "the frame did not arrive whole");
    receiver_free(to);
}

static void run_libfec_encoder(bench *self)
{
    void *codec = libfec_open(self->code);
    uint8_t parity[RS_MAX_N];
    for (size_t at = 0; at + self->code.k <= self->frame.size; at += self->code.k) {
        encode_rs_char(codec, (uint8_t *)self->frame.data + at, parity);
    }
    free_rs_char(codec);
}

/* The frame as libfec's codewords, and in `scratch` as ours, with the same damage. */
static void prepare_words(bench *self, rs_code code, double ber)
{
    size_t count = self->frame.size / code.k;
    self->code = code;
    self->words.size = self->scratch.size = 0;
    uint8_t *words = buffer_extend(&self->words, count * code.n);
    uint8_t *data = buffer_extend(&self->scratch, 2 * count * code.n + count);
    bench_check(words && data, "out of memory");
    uint8_t *parity = data + count * code.k;
    memcpy(data, self->frame.data, count * code.k);
    rs_region_encode(code, (span){data, count * code.k}, parity);
    link_emulator_pass(&(link_emulator){.ber = ber}, data, count * code.n);
    for (size_t word = 0; word < count; word++) {
        for (size_t i = 0; i < code.n; i++) {
            words[word * code.n + code.n - 1 - i] = i < rs_parity(code)
                                                        ? parity[word * rs_parity(code) + i]
                                                        : data[word * code.k + i - rs_parity(code)];
        }
    }
}

static void run_libfec_decoder(bench *self)
{
    void *codec = libfec_open(self->code);
    for (size_t at = 0; at < self->words.size; at += self->code.n) {
        uint8_t word[RS_MAX_N];
        memcpy(word, self->words.data + at, self->code.n);
        bench_check(decode_rs_char(codec, word, NULL, 0) >= 0, "libfec failed");
    }
    free_rs_char(codec);
}

static void run_corrector(bench *self)
{
    size_t count = self->words.size / self->code.n;
    uint8_t *copy =
        memcpy(self->scratch.data + self->words.size, self->scratch.data, self->words.size);
    size_t size = count * self->code.k;
    rs_region_correct((rs_region){self->code, copy, size, copy + size}, copy + self->words.size);
    bench_check(memcmp(copy, self->frame.data, size) == 0, "the correction is wrong");
}

static void run_protect(bench *self)
{
    jpwl_protect_options options = JPWL_PROTECT_DEFAULTS;
    options.code = JPWL_CODE_RS;
    options.rs_n = SHORT_CODE.n;
    options.rs_k = SHORT_CODE.k;
    jpwl_error error;
    jpwl_result_free(self->protected);
    bench_check(jpwl_protect(self->frame.data, self->frame.size, &options, &self->protected,
                             &error) == JPWL_OK,
                error.message);
}

static void run_repair(bench *self)
{
    jpwl_result *result;
    jpwl_error error;
    bench_check(jpwl_repair(jpwl_result_data(self->protected), jpwl_result_size(self->protected),
                            JPWL_FORM_PART1, &result, &error) == JPWL_OK,
                error.message);
    jpwl_result_free(result);
}

static void report_kernels(bench *self)
{
    for (unsigned level = 1; kernels_level(level); level++) {
        self->level = *kernels_level(level);
        char what[64];
        snprintf(what, sizeof(what), "Parity kernel `%s`, RS(240,192)", self->level.name);
        report(self, what, run_kernel, "ISA-L `ec_encode_data`", run_isal);
    }
}

static void report_path(bench *self, const char *path, contender *ours, const char *peer_name)
{
    char what[64];
    snprintf(what, sizeof(what), "%s, `%s`", path, kernels_get()->name);
    report(self, what, ours, peer_name, run_isal);
}

static void report_paths(bench *self, const char *peer_name)
{
    report_path(self, "Send path, frame to datagrams", run_sender, peer_name);
    record_datagrams(self, (link_emulator){.loss = 0.05});
    report_path(self, "Receive path at 5% loss", run_receiver, peer_name);
    record_datagrams(self, (link_emulator){0});
    report_path(self, "Receive path with no loss", run_receiver, peer_name);
}

static void report_stored_frames(bench *self)
{
    prepare_words(self, PEER_CODE, 1e-4);
    report(self, "Correction at a bit error rate of 1e-4, RS(240,192)", run_corrector, "libfec",
           run_libfec_decoder);
    prepare_words(self, SHORT_CODE, 0);
    report(self, "`jpwl_protect`, RS(40,32)", run_protect, "libfec", run_libfec_encoder);
    report(self, "`jpwl_repair`, RS(40,32)", run_repair, "libfec", run_libfec_decoder);
}

static void hold_to_avx2(bench *self)
{
    setenv("JPWL_KERNELS", "avx2", true);
    bench_check(strcmp(kernels_get()->name, "avx2") == 0, "this processor has no AVX2");
#ifdef __x86_64__
    self->encode_by_isal = ec_encode_data_avx2;
#else
    (void)self;
#endif
}

int main(int argc, char **argv)
{
    static bench self = {.encode_by_isal = ec_encode_data};
    bool is_held = argc == 3 && strcmp(argv[2], "avx2") == 0;
    bench_check(argc == 2 || is_held, "usage: coding CINEMA_FRAME [avx2]");
    /* As in the daemon, large blocks are reused instead of being mapped each time. */
    mallopt(M_MMAP_THRESHOLD, 32 << 20);
    mallopt(M_TRIM_THRESHOLD, 256 << 20);
    self.memory = pool_new();
    buffer file = bench_read_file(argv[1]);
    self.frame = buffer_span(&file);
    self.profile = profile_default();
    prepare_kernels(&self);
    if (is_held) {
        hold_to_avx2(&self);
        report_paths(&self, "ISA-L's bare RS(240,192) with AVX2");
        return 0;
    }
    report_kernels(&self);
    report_paths(&self, "ISA-L's bare RS(240,192)");
    report_stored_frames(&self);
    return 0;
}
