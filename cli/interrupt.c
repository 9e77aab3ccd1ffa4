#include "cli/interrupt.h"

#include <poll.h>
#include <signal.h>
#include <stddef.h>
#include <unistd.h>

#define GRACE_SECONDS 3

static volatile sig_atomic_t interrupted;

static void on_signal(int number)
{
    (void)number;
    if (!interrupted) {
        alarm(GRACE_SECONDS);
    }
    interrupted = 1;
}

void interrupt_catch(void)
{
    struct sigaction action = {.sa_handler = on_signal};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

bool interrupt_wait(int fd)
{
    /* Blocked between the test and the wait, or a signal there would go unnoticed. */
    sigset_t caught;
    sigset_t usual;
    sigemptyset(&caught);
    sigaddset(&caught, SIGINT);
    sigaddset(&caught, SIGTERM);
    sigprocmask(SIG_BLOCK, &caught, &usual);
    if (!interrupted) {
        ppoll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, NULL, &usual);
    }
    sigprocmask(SIG_SETMASK, &usual, NULL);
    return !interrupted;
}
