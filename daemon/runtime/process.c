#include "daemon/runtime/process.h"

#include <malloc.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "base/util.h"

#ifdef __GLIBC__

/* Frames are kept in a pool (base/pool.h), but splitting one into layers takes many other blocks.
 * By default glibc returns those after each frame and faults them in again, which doubled the
 * sender's time. Raised thresholds keep them. Other C libraries are left as they are. */
#define LARGEST_KEPT_BLOCK (32 << 20) /* the most that glibc allows */
#define KEPT_PER_HEAP LARGEST_KEPT_BLOCK
#define KEPT_WHILE_TRIMMING (128 << 10) /* glibc's default M_TRIM_THRESHOLD */

/* malloc_trim() leaves the top of a thread's heap alone. That shrinks only when a block of 64 KiB
 * or more is freed in the heap while the top is over the threshold. */
#define MARK_SIZE (64 << 10)

static void memory_keep_blocks(void)
{
    mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT_BLOCK);
    mallopt(M_TRIM_THRESHOLD, KEPT_PER_HEAP);
}

void *memory_mark(void)
{
    return malloc(MARK_SIZE);
}

void memory_give_back(void *mark)
{
    mallopt(M_TRIM_THRESHOLD, KEPT_WHILE_TRIMMING);
    free(mark);
    mallopt(M_TRIM_THRESHOLD, KEPT_PER_HEAP);
    malloc_trim(0);
}

#else

static void memory_keep_blocks(void)
{
}

void *memory_mark(void)
{
    return NULL;
}

void memory_give_back(void *mark)
{
    free(mark);
}

#endif

size_t process_worker_count(void)
{
    cpu_set_t allowed;
    int cores = sched_getaffinity(0, sizeof(allowed), &allowed) == 0 ? CPU_COUNT(&allowed) : 0;
    return (size_t)MAX(cores, 2);
}

void process_tune(void)
{
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* RLIMIT_FSIZE applies to a memfd too */
    memory_keep_blocks();

    /* libuv reads this when the first job is queued. The operator's own setting wins. */
    char workers[24];
    snprintf(workers, sizeof(workers), "%zu", process_worker_count());
    setenv("UV_THREADPOOL_SIZE", workers, 0);

    /* The usual soft limit is there for select(), and is too low for many channels and clients. */
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}
