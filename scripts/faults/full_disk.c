/* Preloaded into a job, this makes its writes fail for want of space.
 *
 * The disk is full while the file $FULL_DISK exists. That holds "PART SIZE COUNT": writes of SIZE
 * bytes or more fail on paths that contain PART, once this process has made COUNT of them.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

static int is_full(int descriptor, size_t size) {
    static long made;
    char part[4096], link[64], path[4096] = "";
    const char *name = getenv("FULL_DISK");
    size_t smallest;
    long count;
    int earlier = errno;
    FILE *rule = name ? fopen(name, "r") : NULL;
    errno = earlier;
    if (!rule) return 0;
    int fields = fscanf(rule, "%4095s %zu %ld", part, &smallest, &count);
    fclose(rule);
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    if (fields != 3 || size < smallest || readlink(link, path, sizeof path - 1) < 0) return 0;
    if (!strstr(path, part) || made++ < count) return 0;
    errno = ENOSPC;
    return 1;
}

static size_t total(const struct iovec *pieces, int count) {
    size_t size = 0;
    while (count--) size += pieces[count].iov_len;
    return size;
}

#define GUARDED(name, size, parameters, arguments)                \
    ssize_t name parameters {                                     \
        static ssize_t(*real) parameters;                         \
        if (!real) real = dlsym(RTLD_NEXT, #name);                \
        return is_full(descriptor, size) ? -1 : real arguments;   \
    }

GUARDED(write, n, (int descriptor, const void *data, size_t n), (descriptor, data, n))
GUARDED(pwrite, n, (int descriptor, const void *data, size_t n, off_t at), (descriptor, data, n, at))
GUARDED(pwrite64, n, (int descriptor, const void *data, size_t n, off64_t at),
        (descriptor, data, n, at))
GUARDED(writev, total(v, n), (int descriptor, const struct iovec *v, int n), (descriptor, v, n))
GUARDED(pwritev, total(v, n), (int descriptor, const struct iovec *v, int n, off_t at),
        (descriptor, v, n, at))
GUARDED(pwritev64, total(v, n), (int descriptor, const struct iovec *v, int n, off64_t at),
        (descriptor, v, n, at))
