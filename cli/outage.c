#include "cli/outage.h"

#include <jpwl/client.h>
#include <math.h>

#include "cli/console.h"
#include "text/words.h"

#define DEFAULT_SECONDS 30
#define MAX_SECONDS 86400

jpwl_status outage_read_option(outage *self, const command_line *line, jpwl_error *error)
{
    const char *text = options_value(line, "reconnect");
    if (text && strcasecmp(text, "forever") == 0) {
        *self = (outage){.patience_ms = JPWL_FOREVER};
        return JPWL_OK;
    }
    double seconds = DEFAULT_SECONDS;
    const char *rest = text ? words_number(text, &seconds) : "";
    if (!rest || *rest || seconds < 0 || seconds > MAX_SECONDS) {
        return error_set(error, JPWL_ERR_ARGUMENT,
                         "--reconnect: \"%s\" is neither seconds from 0 to %d nor forever", text,
                         MAX_SECONDS);
    }
    *self = (outage){.patience_ms = (int)ceil(1000 * seconds)};
    return JPWL_OK;
}

void outage_observe(outage *self, bool is_connected)
{
    if (is_connected && self->is_under_way) {
        console_note("the daemon is back");
    } else if (!is_connected && !self->is_under_way) {
        console_warn("the daemon has gone away; waiting for it");
    }
    self->is_under_way = !is_connected;
}
