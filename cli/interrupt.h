/* Lets SIGINT and SIGTERM end a command between two pieces of work instead of inside one. */
#ifndef CLI_INTERRUPT_H
#define CLI_INTERRUPT_H

#include <stdbool.h>

/* From now on either signal only asks for the end. A command that is stuck is killed soon after. */
void interrupt_catch(void);

/* Waits until `fd` may be readable. Returns false if the end has been asked for. */
bool interrupt_wait(int fd);

#endif
