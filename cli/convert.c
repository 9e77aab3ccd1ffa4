#include "cli/convert.h"

#include <stdio.h>

#include "cli/arguments.h"
#include "cli/console.h"
#include "cli/frame_input.h"
#include "cli/notices.h"
#include "cli/output_file.h"

typedef struct {
    conversion how;
    frame_input input;
    const char *output;
    bool streams; /* each frame is written as soon as it is made */
    bool json;
    buffer collected;
    notices warnings;
    size_t written;
    size_t degraded;
    size_t failed;
} converter;

static exit_status print_line(size_t number, size_t input_size, const jpwl_result *result,
                              const char *cause)
{
    json_writer json = {0};
    json_begin_object(&json, NULL);
    json_uint(&json, "number", number);
    json_string(&json, "state",
                frame_state_name(result ? jpwl_result_state(result) : JPWL_FRAME_LOST));
    json_uint(&json, "input_bytes", input_size);
    json_uint(&json, "bytes", result ? jpwl_result_size(result) : 0);
    json_uint(&json, "bytes_corrected", result ? jpwl_result_bytes_corrected(result) : 0);
    json_uint(&json, "packets_emptied", result ? jpwl_result_packets_emptied(result) : 0);
    json_string(&json, "notice",
                result && *jpwl_result_notice(result) ? jpwl_result_notice(result) : NULL);
    json_string(&json, "cause", cause);
    json_end_object(&json);
    return console_print_json(&json);
}

static exit_status take_result(converter *self, const char *subject, const jpwl_result *result)
{
    span bytes = {jpwl_result_data(result), jpwl_result_size(result)};
    if (*jpwl_result_notice(result)) {
        notices_add(&self->warnings, subject, jpwl_result_notice(result));
    }
    if (jpwl_result_state(result) == JPWL_FRAME_DEGRADED) {
        char text[80];
        snprintf(text, sizeof(text), "residual errors: %zu packets are lost",
                 jpwl_result_packets_emptied(result));
        notices_add(&self->warnings, subject, text);
        self->degraded++;
    }
    self->written++;
    jpwl_error error;
    if (!self->streams) {
        buffer_put(&self->collected, bytes);
    } else if (output_write(self->output, bytes, &error) != JPWL_OK) {
        return console_fail("%s", error.message);
    }
    return self->collected.failed ? console_fail("out of memory") : EXIT_DONE;
}

static exit_status convert_frames(converter *self)
{
    exit_status outcome = EXIT_DONE;
    for (size_t number = 0; outcome == EXIT_DONE; number++) {
        span frame = {0};
        jpwl_error error;
        jpwl_result *result = NULL;
        jpwl_status status = frame_input_next(&self->input, &frame, &error);
        if (status == JPWL_OK && frame.size == 0) {
            break;
        }
        if (status == JPWL_OK) {
            status = self->how.call(frame, self->how.settings, &result, &error);
        }
        char subject[sizeof(error.message)];
        snprintf(subject, sizeof(subject), number ? "%s, frame %zu" : "%s", self->input.name,
                 number + 1);
        if (status == JPWL_OK) {
            outcome = take_result(self, subject, result);
        } else {
            console_fail("%s: %s", subject, error.message);
            self->failed++;
        }
        if (self->json && outcome == EXIT_DONE) {
            outcome = print_line(number, frame.size, result, result ? NULL : error.message);
        }
        jpwl_result_free(result);
    }
    return outcome;
}

static exit_status finish(const converter *self)
{
    jpwl_error error;
    if (self->written == 0) {
        return EXIT_FAILED;
    }
    if (!self->streams && self->failed && output_is_open_as(self->output, self->input.fd)) {
        return console_fail("%s is left as it was, or the frames that failed would be gone for "
                            "good; name another --output",
                            self->output);
    }
    if (!self->streams &&
        output_write(self->output, buffer_span(&self->collected), &error) != JPWL_OK) {
        return console_fail("%s", error.message);
    }
    return self->failed ? self->how.partial : self->degraded ? EXIT_RESIDUAL_ERRORS : EXIT_DONE;
}

exit_status convert_file(const command_line *line, conversion how)
{
    converter self = {.how = how, .output = options_value(line, "output")};
    self.streams = strcmp(self.output, "-") == 0;
    self.json = options_value(line, "json");
    jpwl_error error;
    if (self.json && self.streams) {
        return console_misuse("--json and --output - both need standard output");
    }
    if (output_check_binary(self.output, &error) != JPWL_OK) {
        return console_misuse("%s", error.message);
    }
    if (frame_input_open(&self.input, line->operands[0], &error) != JPWL_OK) {
        return console_fail("%s: %s", self.input.name, error.message);
    }
    exit_status status = convert_frames(&self);
    notices_finish(&self.warnings);
    if (status == EXIT_DONE) {
        status = finish(&self);
    }
    frame_input_close(&self.input);
    buffer_free(&self.collected);
    return status;
}
