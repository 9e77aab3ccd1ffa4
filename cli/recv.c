/* jpwl recv: writes a channel's frames to a directory or a pipe. */
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/arguments.h"
#include "cli/console.h"
#include "cli/delivery_json.h"
#include "cli/interrupt.h"
#include "cli/notices.h"
#include "cli/outage.h"
#include "cli/output_file.h"

typedef struct {
    jpwl_subscriber *subscriber;
    const char *directory; /* NULL for standard output */
    bool json;
    uint64_t wanted; /* 0 for no end */
    uint64_t written;
    uint64_t degraded;
    uint64_t lost; /* includes `skipped` */
    uint64_t skipped;
    bool has_replaced;
    notices warnings;
    outage absence;
} receiving;

static jpwl_status name_file(receiving *self, span frame, char path[PATH_MAX], jpwl_error *error)
{
    bool wrapped = span_starts_with(frame, SPAN_OF("\0\0\0\x0CjP  "));
    bool has_slash = self->directory[strlen(self->directory) - 1] == '/';
    if (snprintf(path, PATH_MAX, "%s%s%06" PRIu64 ".%s", self->directory, has_slash ? "" : "/",
                 self->written, wrapped ? "jp2" : "j2k") >= PATH_MAX) {
        return error_set(error, JPWL_ERR_ARGUMENT, "the directory's name is too long");
    }
    if (!self->has_replaced && access(path, F_OK) == 0) {
        console_warn("replacing %s, and any later frames that are already there", path);
        self->has_replaced = true;
    }
    return JPWL_OK;
}

static exit_status take_delivery(receiving *self, const jpwl_delivery *delivery)
{
    jpwl_frame_state state = jpwl_delivery_state(delivery);
    if (state == JPWL_FRAME_LOST) {
        self->lost += jpwl_delivery_count(delivery, JPWL_COUNT_FRAMES);
        self->skipped += jpwl_delivery_count(delivery, JPWL_COUNT_FRAMES_SKIPPED);
        return self->json ? delivery_print_json(delivery, NULL) : EXIT_DONE;
    }
    span frame = {jpwl_delivery_data(delivery), jpwl_delivery_size(delivery)};
    char path[PATH_MAX] = "-";
    jpwl_error error;
    if ((self->directory && name_file(self, frame, path, &error) != JPWL_OK) ||
        output_write(path, frame, &error) != JPWL_OK) {
        return console_fail("%s", error.message);
    }
    const char *fault = jpwl_delivery_messages_fault(delivery);
    if (*fault) {
        notices_add(&self->warnings, "left out a picture message", fault);
    }
    self->written++;
    self->degraded += state == JPWL_FRAME_DEGRADED;
    return self->json ? delivery_print_json(delivery, path) : EXIT_DONE;
}

static exit_status receive_frames(receiving *self)
{
    while (!self->wanted || self->written < self->wanted) {
        if (!interrupt_wait(jpwl_subscriber_fd(self->subscriber))) {
            return self->wanted ? console_fail("stopped after %" PRIu64 " of %" PRIu64 " frames",
                                               self->written, self->wanted)
                                : EXIT_DONE;
        }
        jpwl_delivery *delivery;
        jpwl_error error;
        jpwl_status status = jpwl_subscriber_receive(self->subscriber, 0, &delivery, &error);
        outage_observe(&self->absence, jpwl_subscriber_is_connected(self->subscriber));
        if (status == JPWL_ERR_AGAIN) {
            continue;
        }
        if (status != JPWL_OK) {
            return console_fail("%s", error.message);
        }
        exit_status taken = take_delivery(self, delivery);
        jpwl_delivery_free(delivery);
        if (taken != EXIT_DONE) {
            return taken;
        }
    }
    return EXIT_DONE;
}

static exit_status sum_up(const receiving *self, exit_status status)
{
    if (!self->degraded && !self->lost) {
        return status;
    }
    console_warn("frames: %" PRIu64 " whole, %" PRIu64 " degraded, %" PRIu64 " lost",
                 self->written - self->degraded, self->degraded, self->lost);
    if (self->skipped) {
        console_warn("%" PRIu64 " of them were lost because the output was too slow",
                     self->skipped);
    }
    return status == EXIT_DONE ? EXIT_RESIDUAL_ERRORS : status;
}

static jpwl_status read_options(receiving *self, const command_line *line, jpwl_form *form,
                                jpwl_error *error)
{
    const char *output = options_value(line, "output");
    self->directory = strcmp(output, "-") == 0 ? NULL : output;
    self->json = options_value(line, "json");
    if (self->json && !self->directory) {
        return error_set(error, JPWL_ERR_ARGUMENT,
                         "--json and --output - both need standard output");
    }
    TRY(output_check_binary(output, error));
    TRY(argument_count(line, "count", &self->wanted, error));
    TRY(outage_read_option(&self->absence, line, error));
    return argument_form(line, form, error);
}

static exit_status run_recv(const command_line *line)
{
    receiving self = {0};
    jpwl_form form;
    jpwl_error error;
    if (read_options(&self, line, &form, &error) != JPWL_OK) {
        return console_misuse("%s", error.message);
    }
    if (jpwl_subscriber_open(options_value(line, "socket"), options_value(line, "channel"), form,
                             CONNECT_TIMEOUT_MS, &self.subscriber, &error) != JPWL_OK) {
        return console_fail("%s", error.message);
    }
    jpwl_subscriber_set_reconnect(self.subscriber, self.absence.patience_ms);
    interrupt_catch();
    /* Only now, so that a script can take a new directory as the sign to start sending. */
    exit_status status = self.directory && output_make_directory(self.directory, &error) != JPWL_OK
                             ? console_fail("%s", error.message)
                             : receive_frames(&self);
    jpwl_subscriber_close(self.subscriber);
    notices_finish(&self.warnings);
    return sum_up(&self, status);
}

static const option_spec recv_options[] = {
    SOCKET_OPTION,
    {"channel", "NAME", "a channel that listens", true},
    {"output", "DIR", "where 000000.j2k, 000001.j2k, ... go; - for standard output", true},
    {"count", "N", "stop after writing this many frames", false},
    FORM_OPTION,
    {"json", NULL, "print a line for each frame, lost ones too", false},
    RECONNECT_OPTION,
    {0},
};

const command recv_command = {
    .name = "recv",
    .summary = "Write the frames that arrive on a channel",
    .synopsis = "--channel NAME --output DIR [OPTION...]",
    .examples = "  jpwl recv --channel monitor --output frames --count 240 --json\n"
                "  jpwl recv --channel monitor --form plain --output - | ffplay -f j2k_pipe -\n",
    .options = recv_options,
    .run = run_recv,
};
