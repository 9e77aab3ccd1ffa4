#include "tests/client/mock.h"

#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#include "client/protocol.h"
#include "tests/support/unit.h"

static void *greet(void *context)
{
    mock *self = context;
    self->peer = accept(self->listener, NULL, NULL);
    send(self->peer, self->script.data, self->script.size, MSG_NOSIGNAL);
    if (self->memfd >= 0) {
        protocol_send_buffer(self->peer, self->memfd);
        send(self->peer, READY, sizeof(READY) - 1, MSG_NOSIGNAL);
    }
    return NULL;
}

static void start(mock *self, span script, int memfd)
{
    *self = (mock){.listener = socket(AF_UNIX, SOCK_STREAM, 0), .script = script, .memfd = memfd};
    snprintf(self->path, sizeof(self->path), "client-test-%ld.sock", (long)getpid());
    struct sockaddr_un address;
    assert_int_equal(protocol_address(self->path, &address, NULL), JPWL_OK);
    assert_int_equal(bind(self->listener, (struct sockaddr *)&address, sizeof(address)), 0);
    assert_int_equal(listen(self->listener, 1), 0);
    assert_int_equal(pthread_create(&self->greeter, NULL, greet, self), 0);
}

void mock_start(mock *self, span script)
{
    start(self, script, -1);
}

void mock_start_sharing(mock *self, int memfd)
{
    start(self, SPAN_OF(HELLO), memfd);
}

int mock_finish(mock *self)
{
    shutdown(self->listener, SHUT_RDWR); /* ends accept() if no client connected */
    pthread_join(self->greeter, NULL);
    close(self->listener);
    unlink(self->path);
    return self->peer;
}
