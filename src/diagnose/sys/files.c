#include "diagnose/sys/files.h"

#include "sys/call.h"
#include "sys/kernel.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    /* From this number up, bash takes a descriptor that exec closes for one of its own, and undoes
     * a script's redirection of it. Lower ones are simply replaced. */
    SHELL_FIRST_DESCRIPTOR = 10,
    COPY_DESCRIPTOR = 8, /* scripts favour 3 to 7, and 9 */
    NULL_DEVICE = 0x103,
    CALL_PIDFD_OPEN = 434, /* on every processor; older headers lack it */
};

/* Returns the result, or the error number negated. */
static long call(long number, long a, const void *b, size_t c, size_t d)
{
    long result;
    do {
        result = sys_call(number, (uintptr_t)a, (uintptr_t)b, c, d, 0);
    } while (result == -EINTR && number != SYS_close);
    return result;
}

int sys_file_open(const char *path, enum file_mode mode)
{
    static const unsigned flags[] = {
        [FILE_READ] = O_RDONLY,
        [FILE_APPEND] = O_WRONLY | O_CREAT | O_APPEND,
        [FILE_REPLACE] = O_WRONLY | O_CREAT | O_TRUNC,
    };
    return (int)call(SYS_openat, AT_FDCWD, path, flags[mode] | O_CLOEXEC | O_NOCTTY | O_NONBLOCK,
                     0600);
}

int sys_socket_open(const char path[SOCKET_PATH_BYTES])
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    memcpy(address.sun_path, path, sizeof address.sun_path);
    long descriptor =
        sys_call(SYS_socket, AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, 0, 0);
    long error = descriptor >= 0 ? call(SYS_connect, descriptor, &address, sizeof address, 0) : 0;
    if (error != 0)
        sys_file_close((int)descriptor);
    return (int)(error != 0 ? error : descriptor);
}

int sys_file_obstacle(const char *path, enum file_mode mode)
{
    struct stat status = {0};
    long error = call(SYS_newfstatat, AT_FDCWD, path, (size_t)&status, 0);
    /* This asks on behalf of the real user, who is not the one that a setuid program acts as. */
    if (error == 0 && sys_auxiliary_value(AT_SECURE) == 0)
        error = call(SYS_faccessat, AT_FDCWD, path, mode == FILE_READ ? R_OK : W_OK, 0);
    if (error != 0)
        return (int)-error;
    if (S_ISDIR(status.st_mode))
        return EISDIR;
    return S_ISFIFO(status.st_mode) && mode == FILE_READ ? ESPIPE : 0;
}

void *sys_file_share(const char *path, size_t bytes)
{
    long file = call(SYS_openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC | O_NOCTTY | O_NONBLOCK, 0);
    if (file < 0)
        return NULL;
    struct stat status = {0};
    call(SYS_fstat, file, &status, 0, 0);
    long start =
        S_ISREG(status.st_mode) && (size_t)status.st_size == bytes
            ? sys_call(SYS_mmap, 0, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, (size_t)file)
            : -EINVAL;
    sys_file_close((int)file);
    return start < 0 ? NULL : (void *)start;
}

uint64_t sys_block_write_signals(void)
{
    uint64_t signals = 1U << (SIGPIPE - 1) | 1U << (SIGXFSZ - 1), old = signals;
    call(SYS_rt_sigprocmask, SIG_BLOCK, &signals, (uintptr_t)&old, sizeof signals);
    return signals & ~old;
}

void sys_unblock_signals(uint64_t signals, bool discards_pending)
{
    struct timespec no_wait = {0};
    while (discards_pending && sys_call(SYS_rt_sigtimedwait, (uintptr_t)&signals, 0,
                                        (uintptr_t)&no_wait, sizeof signals, 0) > 0)
        continue;
    call(SYS_rt_sigprocmask, SIG_UNBLOCK, &signals, 0, sizeof signals);
}

size_t sys_file_read(int descriptor, char *buffer, size_t capacity)
{
    long length = call(SYS_read, descriptor, buffer, capacity, 0);
    return length < 0 ? 0 : (size_t)length;
}

size_t sys_file_read_at(int descriptor, void *buffer, size_t capacity, uint64_t offset)
{
    long length = call(SYS_pread64, descriptor, buffer, capacity, offset);
    return length < 0 ? 0 : (size_t)length;
}

void sys_file_close(int descriptor)
{
    call(SYS_close, descriptor, NULL, 0, 0);
}

int sys_file_copy(int descriptor)
{
    for (size_t least = COPY_DESCRIPTOR; least > STDERR_FILENO; least--) {
        int copy = (int)call(SYS_fcntl, descriptor, (void *)F_DUPFD_CLOEXEC, least, 0);
        if (copy >= SHELL_FIRST_DESCRIPTOR)
            sys_file_close(copy);
        else if (copy >= 0)
            return copy;
    }
    return -EMFILE;
}

uint64_t sys_file_identity(int descriptor)
{
    struct stat status = {0};
    call(SYS_fstat, descriptor, &status, 0, 0);
    bool is_null = S_ISCHR(status.st_mode) && status.st_rdev == NULL_DEVICE;
    return is_null ? 0 : status.st_ino ^ status.st_dev << 40;
}

bool sys_file_closes_on_exec(int descriptor)
{
    return call(SYS_fcntl, descriptor, (void *)F_GETFD, 0, 0) == FD_CLOEXEC;
}

void sys_working_directory(char *buffer, size_t capacity)
{
    call(SYS_getcwd, (long)buffer, (void *)capacity, 0, 0);
}

void sys_program_path(char *buffer, size_t capacity)
{
    call(SYS_readlinkat, AT_FDCWD, "/proc/self/exe", (size_t)buffer, capacity - 1);
}

int sys_process_open(uint32_t id)
{
    return (int)call(CALL_PIDFD_OPEN, id, NULL, 0, 0);
}

bool sys_process_introduce(const char *path, const char *text)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    for (size_t i = 0; i < sizeof address.sun_path && path[i] != '\0'; i++)
        address.sun_path[i] = path[i];
    union {
        struct cmsghdr header;
        char bytes[CMSG_SPACE(sizeof(int))];
    } control = {
        {.cmsg_len = CMSG_LEN(sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS}};
    struct msghdr message = {.msg_name = &address,
                             .msg_namelen = sizeof address,
                             .msg_iov = &(struct iovec){(void *)text, strlen(text) + 1},
                             .msg_iovlen = 1,
                             .msg_control = &control,
                             .msg_controllen = sizeof control};
    int own = sys_process_open(sys_process_id());
    memcpy(control.bytes + CMSG_LEN(0), &own, sizeof own);
    long socket = sys_call(SYS_socket, AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0, 0, 0);
    bool is_sent = call(SYS_sendmsg, socket, &message, MSG_NOSIGNAL, 0) > 0;
    sys_file_close((int)socket);
    sys_file_close(own);
    return is_sent;
}

uint32_t sys_process_id(void)
{
    return (uint32_t)call(SYS_getpid, 0, NULL, 0, 0);
}

/* libc has the id, and this shows it without a system call, which a sandbox might refuse. */
uint32_t sys_thread_id(void)
{
    clockid_t clock = ~0;
    pthread_getcpuclockid(pthread_self(), &clock);
    return (uint32_t)~clock >> 3;
}
