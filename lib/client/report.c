#include <jpwl/client.h>

#include "client/session.h"

jpwl_status jpwl_report_fetch(const char *socket_path, jpwl_report_format format, int timeout_ms,
                              char **report, jpwl_error *error)
{
    *report = NULL;
    session_request request = {socket_path, head_new(MESSAGE_STATUS, 0), MESSAGE_REPORT,
                               timeout_ms};
    head_put_uint(&request.head, FIELD_FORMAT, format);
    session daemon;
    message answer;
    TRY(session_open(&daemon, request, &answer, error));
    session_close(&daemon);

    answer.payload.data[answer.payload.size] = '\0';
    *report = (char *)answer.payload.data;
    buffer_free(&answer.fields);
    return JPWL_OK;
}
