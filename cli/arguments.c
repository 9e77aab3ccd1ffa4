#include "cli/arguments.h"

#include <errno.h>
#include <stdlib.h>

#include "base/util.h"

jpwl_status argument_form(const command_line *line, jpwl_form *form, jpwl_error *error)
{
    static const char *const names[] = {
        [JPWL_FORM_PART1] = "part1",
        [JPWL_FORM_PLAIN] = "plain",
        [JPWL_FORM_JPWL] = "jpwl",
    };
    const char *text = options_value(line, "form");
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        if (text ? strcasecmp(text, names[i]) == 0 : i == JPWL_FORM_PART1) {
            *form = (jpwl_form)i;
            return JPWL_OK;
        }
    }
    return error_set(error, JPWL_ERR_ARGUMENT, "--form: \"%s\" is not one of: part1, plain, jpwl",
                     text);
}

jpwl_status argument_count(const command_line *line, const char *name, uint64_t *count,
                           jpwl_error *error)
{
    const char *text = options_value(line, name);
    if (!text) {
        return JPWL_OK;
    }
    errno = 0;
    *count = strtoull(text, NULL, 10);
    if (errno || *count == 0 || text[strspn(text, "0123456789")]) {
        return error_set(error, JPWL_ERR_ARGUMENT, "--%s: \"%s\" is not a whole number above 0",
                         name, text);
    }
    return JPWL_OK;
}

const char *frame_state_name(jpwl_frame_state state)
{
    static const char *const names[] = {
        [JPWL_FRAME_INTACT] = "intact",
        [JPWL_FRAME_CORRECTED] = "corrected",
        [JPWL_FRAME_DEGRADED] = "degraded",
        [JPWL_FRAME_LOST] = "lost",
    };
    return names[state];
}

jpwl_status argument_values(const command_line *line, const config_key *keys, void *target,
                            jpwl_error *error)
{
    for (const config_key *key = keys; key->name; key++) {
        const char *text = options_value(line, key->name);
        jpwl_error cause;
        if (text && key_set(key, text, target, &cause) != JPWL_OK) {
            return error_set(error, JPWL_ERR_ARGUMENT, "--%s: %s", key->name, cause.message);
        }
    }
    return JPWL_OK;
}
