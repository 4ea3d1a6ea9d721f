/* Preloaded, this plays a network file system over its quota. A file whose path contains
 * $FAILING_FILE takes every write, and loses it all at the $FAILING_CALL: "close" or "fsync". */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int pass_on(const char *call, int file) {
    int (*real)(int) = (int (*)(int))dlsym(RTLD_NEXT, call);
    const char *failing = getenv("FAILING_CALL"), *name = getenv("FAILING_FILE");
    char link[64], path[4096] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    int fails = failing && name && !strcmp(call, failing) && readlink(link, path, sizeof path - 1) > 0 &&
                strstr(path, name) && (fcntl(file, F_GETFL) & O_ACCMODE) != O_RDONLY && !ftruncate(file, 0);
    int status = real(file);
    if (!fails) return status;
    errno = EDQUOT;
    return -1;
}

int close(int file) { return pass_on("close", file); }
int fsync(int file) { return pass_on("fsync", file); }
