/* Preloaded into a process, this makes the disk under "log.db" hang or fail.
   The first letter of the file named by ICTAL_TEST_DISK says how:
   w hangs every write and sync, s hangs only syncs, r hangs reads,
   e fails syncs, f fails writes as a full disk does. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static char mode(void) {
    char letter = 0;
    int file = open(getenv("ICTAL_TEST_DISK"), O_RDONLY);
    if (file >= 0) {
        syscall(SYS_read, file, &letter, 1);
        close(file);
    }
    return letter;
}

/* Waits while the mode is one of `hanging`. Returns whether the call must then fail. */
static int fails(int descriptor, const char *hanging, char failing, int error) {
    char link[64], path[4096] = {0}, now;
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    if (readlink(link, path, sizeof path - 1) < 0 || !strstr(path, "log.db")) return 0;
    while ((now = mode()) && strchr(hanging, now)) usleep(10000);
    return now == failing ? (errno = error, 1) : 0;
}

#define WRAP(type, name, parameters, arguments, hanging, failing, error) \
    type name parameters { \
        if (fails(d, hanging, failing, error)) return -1; \
        return ((type(*) parameters)dlsym(RTLD_NEXT, #name))arguments; \
    }

WRAP(int, fsync, (int d), (d), "ws", 'e', EIO)
WRAP(int, fdatasync, (int d), (d), "ws", 'e', EIO)
WRAP(ssize_t, write, (int d, const void *b, size_t n), (d, b, n), "w", 'f', ENOSPC)
WRAP(ssize_t, pwrite, (int d, const void *b, size_t n, off_t o), (d, b, n, o), "w", 'f', ENOSPC)
WRAP(ssize_t, pwrite64, (int d, const void *b, size_t n, off64_t o), (d, b, n, o), "w", 'f', ENOSPC)
WRAP(ssize_t, pread, (int d, void *b, size_t n, off_t o), (d, b, n, o), "r", '-', 0)
WRAP(ssize_t, pread64, (int d, void *b, size_t n, off64_t o), (d, b, n, o), "r", '-', 0)
