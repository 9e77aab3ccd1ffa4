#include "client/shared_buffer.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

/* If either end could shrink the file, the other would die of SIGBUS. */
#define SEALS (F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL)

/* docs/client-protocol.md specifies this layout. */
struct shared_buffer {
    _Atomic uint32_t is_free;
    _Alignas(64) uint8_t payload[SHARED_BUFFER_CAPACITY];
};

int shared_buffer_create(void)
{
    int fd = memfd_create("jpwld-frames", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (fd >= 0 &&
        (ftruncate(fd, sizeof(shared_buffer)) != 0 || fcntl(fd, F_ADD_SEALS, SEALS) != 0)) {
        close(fd);
        return -1;
    }
    return fd;
}

shared_buffer *shared_buffer_map(int fd)
{
    int seals = fcntl(fd, F_GET_SEALS);
    struct stat file;
    if (seals < 0 || (seals & SEALS) != SEALS || fstat(fd, &file) != 0 ||
        file.st_size < (off_t)sizeof(shared_buffer)) {
        return NULL;
    }
    void *mapped = mmap(NULL, sizeof(shared_buffer), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    return mapped == MAP_FAILED ? NULL : mapped;
}

void shared_buffer_unmap(shared_buffer *self)
{
    if (self) {
        munmap(self, sizeof(*self));
    }
}

void shared_buffer_release(shared_buffer *self)
{
    atomic_store(&self->is_free, true);
}

bool shared_buffer_write(shared_buffer *self, span payload)
{
    if (!self || payload.size < SHARED_BUFFER_LEAST || payload.size > SHARED_BUFFER_CAPACITY ||
        !atomic_exchange(&self->is_free, false)) {
        return false;
    }
    memcpy(self->payload, payload.data, payload.size);
    return true;
}

void shared_buffer_read(shared_buffer *self, uint8_t *to, size_t size)
{
    assert(size <= SHARED_BUFFER_CAPACITY);
    memcpy(to, self->payload, size);
    shared_buffer_release(self);
}
