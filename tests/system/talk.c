/* talk [--listen] SOCKET: a peer for messages written by hand. It sends its standard input, and
 * copies what it gets to standard output until the other end hangs up. As a client it closes its
 * sending half in between; with --listen it plays the daemon for one client. */
#include <err.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static int meet_peer(const char *path, bool listens)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof(address.sun_path), "%s", path);
    const struct sockaddr *name = (const struct sockaddr *)&address;
    int fd = socket(AF_UNIX, SOCK_STREAM, 0);
    if (fd < 0) {
        return -1;
    }
    if (!listens) {
        return connect(fd, name, sizeof(address)) == 0 ? fd : -1;
    }
    return bind(fd, name, sizeof(address)) == 0 && listen(fd, 1) == 0 ? accept(fd, NULL, NULL) : -1;
}

int main(int argc, char **argv)
{
    bool listens = argc == 3 && strcmp(argv[1], "--listen") == 0;
    if (argc != 2 && !listens) {
        errx(2, "usage: talk [--listen] SOCKET");
    }
    int fd = meet_peer(argv[argc - 1], listens);
    if (fd < 0) {
        err(1, "%s", argv[argc - 1]);
    }
    char bytes[65536];
    ssize_t count;
    while ((count = read(STDIN_FILENO, bytes, sizeof(bytes))) > 0) {
        send(fd, bytes, (size_t)count, MSG_NOSIGNAL);
    }
    if (!listens) {
        shutdown(fd, SHUT_WR);
    }
    while ((count = read(fd, bytes, sizeof(bytes))) > 0) {
        fwrite(bytes, 1, (size_t)count, stdout);
    }
    return 0;
}
