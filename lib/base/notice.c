#include "base/notice.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void notice_add(notice *remarks, const char *format, ...)
{
    notice remark;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(remark.text, sizeof(remark.text), format, arguments);
    va_end(arguments);

    size_t used = strlen(remarks->text);
    size_t room = sizeof(remarks->text) - used;
    if (!strstr(remarks->text, remark.text) &&
        snprintf(remarks->text + used, room, "%s%s", used ? "; " : "", remark.text) >= (int)room) {
        memcpy(remarks->text + sizeof(remarks->text) - 4, "...", 4);
    }
}
