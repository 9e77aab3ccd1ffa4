/* jpwl repair: JPWL to Part 1. */
#include "cli/arguments.h"
#include "cli/console.h"
#include "cli/convert.h"

static jpwl_status repair_frame(span frame, const void *form, jpwl_result **result,
                                jpwl_error *error)
{
    return jpwl_repair(frame.data, frame.size, *(const jpwl_form *)form, result, error);
}

static exit_status run_repair(const command_line *line)
{
    jpwl_form form;
    jpwl_error error;
    if (argument_form(line, &form, &error) != JPWL_OK) {
        return console_misuse("%s", error.message);
    }
    return convert_file(line, (conversion){repair_frame, &form, EXIT_RESIDUAL_ERRORS});
}

static const option_spec repair_options[] = {OUTPUT_OPTION, FORM_OPTION, REPORT_OPTION, {0}};

const command repair_command = {
    .name = "repair",
    .summary = "Correct a protected file and take its protection off",
    .synopsis = "IN --output OUT [OPTION...]",
    .examples = "  jpwl repair damaged.j2k --output picture.j2k\n"
                "  jpwl repair - --form plain --output - <capture.bin | ffplay -f j2k_pipe -\n",
    .options = repair_options,
    .operand = "IN",
    .run = run_repair,
};
