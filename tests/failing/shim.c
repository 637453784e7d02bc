/* Preloaded, this fails the FAIL_AT-th write, close, sync, rename or spawn of a process, and then creates the
 * file FAILED. As on NFS, a close or sync that fails loses what was written since the last one. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static long left;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct { ino_t file; off_t safe; } unflushed[64];

__attribute__((constructor)) static void start(void) {
    left = atol(getenv("FAIL_AT"));
    unsetenv("LD_PRELOAD");
}

static int fails(int error) {
    if (__atomic_sub_fetch(&left, 1, __ATOMIC_SEQ_CST) != 0) return 0;
    mknod(getenv("FAILED"), S_IFREG | 0600, 0);
    errno = error;
    return 1;
}

/* Notes a write to a regular file, or a flush. Gives the size that was safe before, or -1 if all of it was. */
static off_t track(int fd, int is_write) {
    struct stat file;
    if (fstat(fd, &file) || !S_ISREG(file.st_mode) || (fcntl(fd, F_GETFL) & O_ACCMODE) == O_RDONLY) return -1;
    pthread_mutex_lock(&lock);
    int slot = 0;
    while (slot < 63 && unflushed[slot].file != file.st_ino) slot++;
    off_t safe = slot < 63 ? unflushed[slot].safe : -1;
    if (!is_write) unflushed[slot].file = 0;
    if (is_write && safe < 0) {
        for (slot = 0; slot < 62 && unflushed[slot].file; slot++) {}
        unflushed[slot].file = file.st_ino, unflushed[slot].safe = file.st_size;
    }
    pthread_mutex_unlock(&lock);
    return safe;
}

static int flush_fails(int fd) {
    off_t safe = track(fd, 0);
    return safe >= 0 && fails(EDQUOT) && ftruncate(fd, safe) == 0;
}

ssize_t write(int fd, const void *bytes, size_t length) {
    if (fails(ENOSPC)) return -1;
    track(fd, 1);
    return REAL(write)(fd, bytes, length);
}

int close(int fd) {
    int failed = flush_fails(fd), result = REAL(close)(fd);
    return failed ? (errno = EDQUOT, -1) : result;
}

int fsync(int fd) { return flush_fails(fd) || fails(EIO) ? (errno = EIO, -1) : 0; }

int rename(const char *from, const char *to) { return fails(EIO) ? -1 : REAL(rename)(from, to); }

pid_t fork(void) { return fails(EAGAIN) ? -1 : REAL(fork)(); }

int posix_spawnp(pid_t *pid, const char *program, const posix_spawn_file_actions_t *actions,
                 const posix_spawnattr_t *attributes, char *const arguments[], char *const environment[]) {
    return fails(EAGAIN) ? EAGAIN : REAL(posix_spawnp)(pid, program, actions, attributes, arguments, environment);
}
