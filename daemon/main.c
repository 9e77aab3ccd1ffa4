#include <stdio.h>
#include <stdlib.h>

#include "daemon/log.h"
#include "daemon/service.h"
#include "text/options.h"
#include "wire/encoder.h"

#define DEFAULT_CONFIG CONFIG_DIRECTORY "/jpwld.yaml"
#define EXIT_USAGE 2

static const option_spec daemon_options[] = {
    {"config", "FILE", "the configuration (" DEFAULT_CONFIG ")", false},
    {"check", NULL, "validate the configuration, and exit", false},
    {"version", NULL, "show the version", false},
    {0},
};

static int show_help(void)
{
    buffer options = {0};
    options_describe(daemon_options, &options);
    printf(
        "Usage: jpwld [--config FILE] [--check]\n"
        "Carry JPEG 2000 frames over lossy links with JPWL (ITU-T T.810).\n"
        "It stays in the foreground, logs to standard error, and ends on SIGTERM or SIGINT.\n\n"
        "Options:\n%s\nExample:\n  jpwld --config link.yaml --check && jpwld --config link.yaml\n",
        options.failed ? "" : (const char *)options.data);
    buffer_free(&options);
    return EXIT_SUCCESS;
}

static void warn_of_weak_profiles(const configuration *config)
{
    for (size_t i = 0; i < config->channels.count; i++) {
        const channel_config *each = &config->channels.items[i];
        jpwl_error objection;
        if (!each->listens && encoder_check_profile(&each->profile, &objection) != JPWL_OK) {
            log_line(LOG_LEVEL_WARNING, "%s: profile %s: %s", each->name,
                     each->profile_name[0] ? each->profile_name : "by default", objection.message);
        }
    }
}

static jpwl_status use_config(const char *path, configuration *config, bool only_check,
                              jpwl_error *error)
{
    size_t channels = config->channels.count;
    if (channels == 0) {
        return error_set(error, JPWL_ERR_CONFIG, "%s: there are no channels", path);
    }
    TRY(config_read_keys(path, config, error));
    warn_of_weak_profiles(config);
    if (!only_check) {
        return service_run(config, error);
    }
    log_line(LOG_LEVEL_INFO, "%s is valid, with %zu channel%s", path, channels,
             channels == 1 ? "" : "s");
    return JPWL_OK;
}

static jpwl_status run(const command_line *line, jpwl_error *error)
{
    const char *given = options_value(line, "config");
    const char *path = given ? given : DEFAULT_CONFIG;
    configuration config;
    TRY(config_load(path, &config, error));
    jpwl_status status = use_config(path, &config, options_value(line, "check"), error);
    config_free(&config);
    return status;
}

int main(int argc, char **argv)
{
    command_line line;
    jpwl_error error;
    if (options_parse(daemon_options, argv + (argc > 0), &line, &error) != JPWL_OK) {
        log_line(LOG_LEVEL_ERROR, "%s; see \"jpwld --help\"", error.message);
        return EXIT_USAGE;
    }
    if (line.wants_help) {
        return show_help();
    }
    if (line.operand_count) {
        log_line(LOG_LEVEL_ERROR, "unexpected argument \"%s\"; a configuration goes after --config",
                 line.operands[0]);
        return EXIT_USAGE;
    }
    if (options_value(&line, "version")) {
        puts(PACKAGE_STRING);
        return EXIT_SUCCESS;
    }
    if (run(&line, &error) != JPWL_OK) {
        log_line(LOG_LEVEL_ERROR, "%s", error.message);
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}
