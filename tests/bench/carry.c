/* Sends frames at a steady rate through jpwld, libsrt or librist, and prints what arrived and what
 * it cost, as a line of NAME=VALUE. All are driven and judged by the same code. */
#include <err.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/util.h"
#include "cli/arguments.h"
#include "cli/frame_input.h"
#include "cli/simulate/parallel.h"
#include "cli/simulate/unprotected.h"
#include "send/encoder.h"
#include "send/sender.h"
#include "tests/bench/carrier.h"
#include "wire/datagram.h"

#define USABLE_PSNR 30.0
#define MAX_LAG SECOND /* a sender this far behind has failed to keep the rate */

/* How long the last frame is waited for. If it does not count, the wait is for those before it. */
#define LONG_GRACE (2 * SECOND)
#define SHORT_GRACE (300 * MILLISECOND)

typedef struct {
    unsigned through; /* an index into `carriers` */
    unsigned frames;
    unsigned margin;
    unsigned channels;
    double fps;
    nanoseconds latency;
    nanoseconds deadline;
    uint64_t pace;
    unsigned reorder;
    unsigned hop;
} settings;

typedef struct {
    nanoseconds carrier;
    nanoseconds own;
} cpu_times;

typedef struct {
    settings chosen;
    const carrier *via;
    journey trip;
    fate *counted; /* the fates between the margins */
    size_t counted_count;
    size_t bytes_sent;
    _Atomic nanoseconds give_up_at;
    nanoseconds started_at;
    /* From when the first counted frame is sent until the margin after them is, or the run ends. */
    cpu_times counted_from;
    cpu_times counted_to;
} run;

static const carrier *const carriers[] = {&jpwld_carrier, &srt_carrier, &rist_carrier};

static const option_spec known_options[] = {
    {"through", "WHAT", "jpwld, srt or rist", true},
    {"sender", "WHERE", "the sending daemon's socket, or the port that a peer calls", true},
    {"receiver", "WHERE", "the listening daemon's socket, or the port that a peer listens on",
     true},
    {"filter", "TEXT", "libsrt's packet filter", false},
    {"reorder", "N", "packets of reordering that libsrt tolerates (0)", false},
    {"no-retries", NULL, "librist never resends", false},
    {"latency", "TIME", "of a peer; the last frames are waited for this much longer (120ms)",
     false},
    {"pace", "RATE", "at which a peer is given each frame (at once)", false},
    {"first-gap", NULL, "use a peer's frame only up to its first gap", false},
    {"deadline", "TIME", "from capture; what comes later is lost (none)", false},
    {"hop", "PID", "a hop with --start-clear, to signal at the first frame", false},
    {"frames", "N", "to count; the files take turns (48)", false},
    {"margin", "N", "frames before and after those, which do not count (0)", false},
    {"fps", "N", "of all channels together (24)", false},
    {"channels", "N", "of jpwld (1)", false},
    {"psnr", NULL, "decode what arrives", false},
    {0},
};

static const config_key value_keys[] = {
    {"through", value_choice, offsetof(settings, through), .words = "jpwld, srt, rist"},
    {"frames", value_whole, offsetof(settings, frames), .min = 1, .max = 1e6},
    {"margin", value_whole, offsetof(settings, margin), .max = 1e3},
    {"channels", value_whole, offsetof(settings, channels), .min = 1, .max = MAX_CHANNELS},
    {"fps", value_real, offsetof(settings, fps), .min = 0.1, .max = 1e5},
    {"latency", value_duration, offsetof(settings, latency), .max = 100 * SECOND},
    {"deadline", value_duration, offsetof(settings, deadline), .max = 100 * SECOND},
    {"pace", value_rate, offsetof(settings, pace), .min = 1e3, .max = 1e12},
    {"reorder", value_whole, offsetof(settings, reorder), .max = 1e5},
    {"hop", value_whole, offsetof(settings, hop), .min = 2, .max = INT32_MAX},
    {0},
};

static void *allocate(size_t count, size_t size)
{
    void *items = calloc(count, size);
    if (!items) {
        errx(EXIT_FAILURE, "out of memory");
    }
    return items;
}

static void load_frame(const char *path, bool wants_psnr, clip_frame *frame)
{
    frame_input input;
    span bytes;
    jpwl_error error;
    if (frame_input_open(&input, path, &error) != JPWL_OK ||
        frame_input_next(&input, &bytes, &error) != JPWL_OK) {
        errx(EXIT_FAILURE, "%s: %s", path, error.message);
    }
    buffer_put(&frame->bytes, bytes);
    frame_input_close(&input);
    if (source_frame_open(buffer_span(&frame->bytes), NULL, &frame->plain, &error) != JPWL_OK ||
        (wants_psnr && scorer_open(&frame->plain.stream, &frame->judge, &error) != JPWL_OK)) {
        errx(EXIT_FAILURE, "%s: %s", path, error.message);
    }
    if (!span_equal(frame->plain.stream.bytes, buffer_span(&frame->bytes))) {
        errx(EXIT_FAILURE, "%s: not a raw, undamaged Part 1 codestream", path);
    }
}

static void *receive_all(void *context)
{
    run *self = context;
    while (self->trip.settled < self->trip.count) {
        self->via->receive(&self->trip);
        /* libsrt returns after every datagram, and should not pay for a clock each time. */
        if (self->give_up_at != NEVER && clock_now() > self->give_up_at) {
            break;
        }
    }
    return NULL;
}

static nanoseconds due_time(const run *self, size_t index)
{
    return self->started_at + (nanoseconds)((double)SECOND * (double)index / self->trip.fps);
}

/* Every contender meets the same fades and the same capacity at the same frame. */
static void start_clock(run *self)
{
    if (self->chosen.hop && kill((pid_t)self->chosen.hop, SIGUSR2) != 0) {
        err(EXIT_FAILURE, "cannot signal the hop");
    }
    self->started_at = clock_now();
    for (size_t i = 0; i < self->trip.count; i++) {
        nanoseconds allowed = self->chosen.deadline;
        self->trip.fates[i].deadline = allowed ? due_time(self, i) + allowed : NEVER;
    }
}

static cpu_times read_cpu_times(const run *self)
{
    return (cpu_times){self->via->cpu_time(), clock_read(CLOCK_PROCESS_CPUTIME_ID)};
}

static void send_all(run *self)
{
    for (size_t i = 0; i < self->trip.count && clock_now() < due_time(self, i) + MAX_LAG; i++) {
        struct timespec due = clock_timespec(due_time(self, i));
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
        if (i == self->chosen.margin) {
            self->counted_from = read_cpu_times(self);
        } else if (i == self->chosen.margin + self->counted_count) {
            self->counted_to = read_cpu_times(self);
        }
        self->trip.fates[i].sent_at = clock_now();
        self->via->send(&self->trip, i);
        self->bytes_sent += self->trip.fates[i].source->bytes.size;
    }
    self->give_up_at = clock_now() + self->trip.latency +
                       (self->counted > self->trip.fates ? SHORT_GRACE : LONG_GRACE);
}

static void travel(run *self)
{
    self->via->open(&self->trip);
    start_clock(self);
    pthread_t receiving;
    if (pthread_create(&receiving, NULL, receive_all, self) != 0) {
        errx(EXIT_FAILURE, "cannot start a thread");
    }
    send_all(self);
    pthread_join(receiving, NULL);
    if (self->counted_to.own == 0) {
        self->counted_to = read_cpu_times(self);
    }
    self->via->close(&self->trip);
}

static jpwl_status score_fate(void *context, size_t index, jpwl_error *error)
{
    fate *found = &((run *)context)->counted[index];
    scorer *judge = &found->source->judge;
    if (found->state != JPWL_FRAME_DEGRADED) {
        found->psnr = found->state == JPWL_FRAME_LOST ? judge->grey_psnr : PSNR_CAP;
        return JPWL_OK;
    }
    if (found->missing.count > 0) {
        TRY(unprotected_conceal(&found->source->plain, &found->missing, &found->bytes, error));
    }
    found->psnr = scorer_psnr(judge, buffer_span(&found->bytes));
    return found->bytes.failed ? error_memory(error) : JPWL_OK;
}

static void print_quality(run *self)
{
    jpwl_error error;
    if (parallel_run(score_fate, self, self->counted_count, &error) != JPWL_OK) {
        errx(EXIT_FAILURE, "%s", error.message);
    }
    size_t usable = 0;
    double sum = 0;
    for (size_t i = 0; i < self->counted_count; i++) {
        usable += self->counted[i].psnr >= USABLE_PSNR;
        sum += self->counted[i].psnr;
    }
    printf(" usable=%zu psnr=%.2f", usable, sum / (double)self->counted_count);
}

/* `freeze` is the longest run of frames with no picture, in seconds. */
static void print_continuity(const run *self)
{
    size_t shown = 0;
    size_t frozen = 0;
    size_t longest = 0;
    for (size_t i = 0; i < self->counted_count; i++) {
        bool is_shown = self->counted[i].state != JPWL_FRAME_LOST;
        shown += is_shown;
        frozen = is_shown ? 0 : frozen + 1;
        longest = MAX(longest, frozen);
    }
    printf(" shown=%zu freeze=%.3f", shown, (double)longest / self->trip.fps);
}

/* From a frame's first datagram to its last, by jpwld's own sender under the default profile. */
static nanoseconds pacing_time(const journey *trip)
{
    link_profile profile = profile_default();
    encoder_input input = {.bytes = buffer_span(&trip->fates[0].source->bytes),
                           .interval = (nanoseconds)((double)SECOND * trip->channels / trip->fps)};
    coded_frame *coded;
    sender *pacer = sender_new(&profile, 1);
    if (!pacer || encoder_encode(&profile, &input, &coded, NULL) != JPWL_OK) {
        errx(EXIT_FAILURE, "cannot work out the pacing time");
    }
    nanoseconds now = 0;
    sender_push(pacer, coded, now);
    while (sender_count(pacer)->frames == 0 && sender_deadline(pacer) != NEVER) {
        datagram_parts due[MAX_BURST];
        now = sender_deadline(pacer);
        sender_advance(pacer, sender_peek(pacer, now, due), now);
    }
    sender_free(pacer);
    return now;
}

static int by_size(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* `latency` is the 99th percentile from sending to arrival. `lag` is the most that a frame came
 * after it was due to be sent, which grows if the rate is not kept. Both are of whole frames. */
static void print_figures(const run *self)
{
    double *latencies = allocate(self->counted_count, sizeof(*latencies));
    size_t whole = 0;
    size_t bytes_whole = 0;
    nanoseconds lag = 0;
    for (const fate *found = self->counted; found < self->counted + self->counted_count; found++) {
        if (found->state == JPWL_FRAME_INTACT) {
            nanoseconds due = due_time(self, (size_t)(found - self->trip.fates));
            latencies[whole++] = to_seconds(found->arrived_at - found->sent_at);
            bytes_whole += found->source->bytes.size;
            lag = MAX(lag, found->arrived_at - due);
        }
    }
    qsort(latencies, whole, sizeof(*latencies), by_size);
    printf("frames=%zu whole=%zu bytes_sent=%zu bytes_whole=%zu", self->counted_count, whole,
           self->bytes_sent, bytes_whole);
    printf(" cpu=%.6f own_cpu=%.6f latency=%.6f lag=%.6f pacing=%.6f",
           to_seconds(self->counted_to.carrier - self->counted_from.carrier),
           to_seconds(self->counted_to.own - self->counted_from.own),
           whole ? latencies[divide_up(99 * whole, 100) - 1] : 0, to_seconds(lag),
           to_seconds(pacing_time(&self->trip)));
    free(latencies);
}

static settings read_settings(char **words, command_line *line)
{
    settings chosen = {.frames = 48, .channels = 1, .fps = 24, .latency = 120 * MILLISECOND};
    jpwl_error error;
    if (options_parse(known_options, words, line, &error) != JPWL_OK ||
        argument_values(line, value_keys, &chosen, &error) != JPWL_OK) {
        errx(2, "%s; see carry --help", error.message);
    }
    if (line->wants_help || line->operand_count == 0) {
        buffer text = {0};
        options_describe(known_options, &text);
        printf("Usage: carry OPTION... FILE...\n%.*s", (int)text.size, (const char *)text.data);
        exit(line->wants_help ? EXIT_SUCCESS : 2);
    }
    return chosen;
}

int main(int argc, char **argv)
{
    static command_line line;
    static run self = {.trip.line = &line, .give_up_at = NEVER};
    settings chosen = read_settings(argv + (argc > 0), &line);
    bool wants_psnr = options_value(&line, "psnr");
    clip_frame *clip = allocate(line.operand_count, sizeof(*clip));
    for (size_t i = 0; i < line.operand_count; i++) {
        load_frame(line.operands[i], wants_psnr, &clip[i]);
    }

    self.chosen = chosen;
    self.via = carriers[chosen.through];
    self.trip.latency = chosen.latency;
    self.trip.reorder = chosen.reorder;
    self.trip.pace = chosen.pace;
    self.trip.stops_at_gap = options_value(&line, "first-gap");
    self.trip.fps = chosen.fps;
    self.trip.channels = chosen.channels;
    self.trip.count = (size_t)chosen.frames + 2 * (size_t)chosen.margin;
    self.trip.fates = allocate(self.trip.count, sizeof(fate));
    for (size_t i = 0; i < self.trip.count; i++) {
        self.trip.fates[i] =
            (fate){.source = &clip[i % line.operand_count], .state = JPWL_FRAME_LOST};
    }
    self.counted = self.trip.fates + chosen.margin;
    self.counted_count = chosen.frames;

    travel(&self);
    print_figures(&self);
    print_continuity(&self);
    if (wants_psnr) {
        print_quality(&self);
    }
    putchar('\n');
    return EXIT_SUCCESS;
}
