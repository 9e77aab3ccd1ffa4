/* The Unix socket's place in the file system. */
#ifndef DAEMON_SERVER_SOCKET_FILE_H
#define DAEMON_SERVER_SOCKET_FILE_H

#include <sys/stat.h>
#include <sys/un.h>

#include "base/error.h"

typedef struct {
    int fd;
    struct sockaddr_un address;
    struct stat identity;
} socket_file;

/* Listens on `path`, for its owner and group. A socket that a dead daemon left there is replaced;
 * one that answers, or any other kind of file, is a failure. */
jpwl_status socket_file_open(socket_file *self, const char *path, jpwl_error *error);

/* Also removes the file, unless another has taken its place. */
void socket_file_close(socket_file *self);

#endif
