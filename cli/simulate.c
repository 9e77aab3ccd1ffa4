/* jpwl simulate: what a profile delivers at each loss rate. */
#include "cli/console.h"
#include "cli/output_file.h"
#include "cli/simulate/report.h"

static exit_status print_results(const study *results)
{
    if (results->settings->as_json) {
        json_writer json = {0};
        study_write_json(results, &json);
        return console_print_json(&json);
    }
    buffer text = {0};
    study_write_table(results, &text);
    return console_print(&text);
}

static exit_status save_report(const study *results, const char *path)
{
    buffer page = {0};
    jpwl_error error;
    jpwl_status status = report_write(results, &page, &error);
    if (status == JPWL_OK) {
        status = output_write(path, buffer_span(&page), &error);
    }
    buffer_free(&page);
    return status == JPWL_OK ? EXIT_DONE : console_fail("%s", error.message);
}

static exit_status present(const study *results)
{
    for (size_t i = 0; i < results->warning_count; i++) {
        console_warn("%s", results->warnings[i].text);
    }
    const char *report = results->settings->report;
    exit_status status = report && strcmp(report, "-") == 0 ? EXIT_DONE : print_results(results);
    return report && status == EXIT_DONE ? save_report(results, report) : status;
}

static exit_status run_simulate(const command_line *line)
{
    simulate_settings settings;
    jpwl_error error;
    if (settings_read(line, &settings, &error) != JPWL_OK) {
        return error.status == JPWL_ERR_ARGUMENT ? console_misuse("%s", error.message)
                                                 : console_fail("%s", error.message);
    }
    frame_input input;
    if (frame_input_open(&input, line->operands[0], &error) != JPWL_OK) {
        return console_fail("%s: %s", input.name, error.message);
    }
    study results;
    exit_status status = study_run(&settings, &input, &results, &error) == JPWL_OK
                             ? present(&results)
                             : console_fail("%s: %s", input.name, error.message);
    study_free(&results);
    frame_input_close(&input);
    return status;
}

static const option_spec simulate_options[] = {
    {"config", "FILE", "the configuration that has the profile", false},
    {"profile", "NAME", "the profile to try (the defaults)", false},
    {"set", "KEY=VALUE,...", "changes to the profile", false},
    {"loss", "P,...", "per cent of datagrams lost (0 to 50)", false},
    {"frames", "N", "frames to send at each loss rate (100)", false},
    {"decode", "N", "degraded frames to decode for each PSNR (8)", false},
    {"no-psnr", NULL, "only count frames, which is faster", false},
    {"fps", "N", "the frame rate to keep under the profile's rate", false},
    {"seed", "N", "for the losses (1)", false},
    {"json", NULL, "print JSON", false},
    {"report", "FILE", "write a page with curves and pictures too", false},
    {0},
};

const command simulate_command = {
    .name = "simulate",
    .summary = "Show what a profile delivers at each loss rate",
    .synopsis = "IN [--config FILE --profile NAME] [OPTION...]",
    .examples = "  jpwl simulate frame.j2k --set overhead=20%,burst=4 --report link.html\n"
                "  jpwl simulate frame.j2k --loss 5 --frames 10000 --no-psnr\n",
    .options = simulate_options,
    .operand = "IN",
    .run = run_simulate,
};
