/* talk SOCKET: a client for messages written by hand. It sends its standard input, closes that half
 * of the connection, and copies the answers to standard output until the daemon hangs up. */
#include <err.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    if (argc != 2) {
        errx(2, "usage: talk SOCKET");
    }
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof(address.sun_path), "%s", argv[1]);
    int fd = socket(AF_UNIX, SOCK_STREAM, 0);
    if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof(address)) != 0) {
        err(1, "%s", argv[1]);
    }
    char bytes[65536];
    ssize_t count;
    while ((count = read(STDIN_FILENO, bytes, sizeof(bytes))) > 0) {
        send(fd, bytes, (size_t)count, MSG_NOSIGNAL);
    }
    shutdown(fd, SHUT_WR);
    while ((count = read(fd, bytes, sizeof(bytes))) > 0) {
        fwrite(bytes, 1, (size_t)count, stdout);
    }
    return 0;
}
