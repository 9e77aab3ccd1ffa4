/* A mock daemon that sends fixed bytes to the one client that connects. */
#ifndef TESTS_CLIENT_MOCK_H
#define TESTS_CLIENT_MOCK_H

#include <pthread.h>

#include "base/span.h"

#define HELLO "JP\0\5\0\0\0\0\0\1\0\1\1"
#define READY "\0\2\0\0\0\0\0\0"
#define FIRST_RECEIPT "\0\5\0\0\0\0\0\0"

typedef struct {
    char path[32];
    int listener;
    int peer;
    span script; /* what it sends to whoever connects */
    int memfd;   /* that it offers after HELLO, or -1 */
    pthread_t greeter;
} mock;

void mock_start(mock *self, span script);

/* The script is then HELLO, a BUFFER message with `memfd`, and READY. */
void mock_start_sharing(mock *self, int memfd);

/* Returns the daemon's end of the connection, or -1. */
int mock_finish(mock *self);

#endif
