/* The Unix socket's place in the file system. */
#ifndef DAEMON_SERVER_SOCKET_FILE_H
#define DAEMON_SERVER_SOCKET_FILE_H

#include <sys/stat.h>
#include <sys/un.h>

#include "base/error.h"

typedef struct {
    const char *path;
    gid_t group;   /* -1 for the daemon's own */
    int inherited; /* a socket that is listening already, and makes the others moot; or -1 */
} socket_place;

typedef struct {
    int fd;
    struct sockaddr_un address;
    struct stat identity;
} socket_file;

/* Listens on the path, for its owner and group. A socket that a dead daemon left there is replaced;
 * one that answers, or any other kind of file, is a failure. */
jpwl_status socket_file_open(socket_file *self, const socket_place *place, jpwl_error *error);

/* Also removes the file, unless it was inherited or another has taken its place. */
void socket_file_close(socket_file *self);

#endif
