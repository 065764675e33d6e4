#include "launcher/roll.h"

#include "diagnose/check_log.h"
#include "launcher/fail.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    INFO_EXIT = 8, /* PIDFD_INFO_EXIT */
    NOT_ENDED = -1,
};

/* The kernel's pidfd_info, which older headers lack. */
struct process_info {
    uint64_t mask;
    uint32_t other[13];
    int status;
};

struct member {
    struct member *older;
    ino_t identity; /* of the process, in all its pidfds */
    int pidfd;      /* closed once there is a status */
    int status;
    char program[CHECK_LOG_PROGRAM_BYTES];
};

/* The thread's, until it has been joined. */
static struct {
    int socket;
    pthread_t thread;
    struct member *newest; /* of those that run, or that a signal has ended */
    bool has_lost_one;
} roll = {.socket = -1};

static int status_of(int pidfd)
{
    struct process_info info = {.mask = INFO_EXIT};
    bool has_ended = syscall(SYS_ioctl, pidfd, _IOWR(0xff, 11, struct process_info), &info) == 0 &&
                     info.mask & INFO_EXIT;
    return has_ended ? info.status : NOT_ENDED;
}

static bool kernel_keeps_status(void)
{
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    int pidfd = sys_process_open((uint32_t)child);
    bool is_kept = child > 0 && waitpid(child, NULL, 0) == child && status_of(pidfd) == 0;
    close(pidfd);
    return is_kept;
}

bool roll_open(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address.sun_path || !kernel_keeps_status())
        return false;
    memcpy(address.sun_path, path, strlen(path));
    int made = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (bind(made, (struct sockaddr *)&address, sizeof address) == 0 && chmod(path, 0666) == 0)
        roll.socket = fcntl(made, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    close(made);
    return roll.socket >= 0;
}

/* Forgets those that have exited. Returns how many still run. */
static size_t strike_off(void)
{
    size_t running = 0;
    for (struct member **link = &roll.newest, *member; (member = *link) != NULL;) {
        if (member->status == NOT_ENDED && (member->status = status_of(member->pidfd)) != NOT_ENDED)
            close(member->pidfd);
        running += member->status == NOT_ENDED;
        if (member->status == NOT_ENDED || WIFSIGNALED(member->status)) {
            link = &member->older;
        } else {
            *link = member->older;
            free(member);
        }
    }
    return running;
}

/* A process comes again after each exec. */
static void enter(int pidfd, const char program[CHECK_LOG_PROGRAM_BYTES])
{
    struct stat status = {0};
    fstat(pidfd, &status);
    struct member *member = roll.newest;
    while (member != NULL && member->identity != status.st_ino)
        member = member->older;
    if (member == NULL && pidfd >= 0 && (member = malloc(sizeof *member)) != NULL) {
        *member = (struct member){roll.newest, status.st_ino, pidfd, NOT_ENDED, ""};
        roll.newest = member;
    } else {
        close(pidfd);
    }
    if (member != NULL)
        memcpy(member->program, program, sizeof member->program);
    roll.has_lost_one |= member == NULL;
}

static void *receive(void *unused)
{
    for (size_t until_strike = 0;; until_strike--) {
        char program[CHECK_LOG_PROGRAM_BYTES] = "";
        _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
        struct msghdr message = {.msg_iov = &(struct iovec){program, sizeof program - 1},
                                 .msg_iovlen = 1,
                                 .msg_control = control,
                                 .msg_controllen = sizeof control};
        if (until_strike == 0)
            until_strike = 1 + strike_off() / 8;
        if (recvmsg(roll.socket, &message, MSG_CMSG_CLOEXEC) <= 0)
            return unused;
        int pidfd = -1; /* if no descriptor is left for it */
        if (CMSG_FIRSTHDR(&message) != NULL)
            memcpy(&pidfd, CMSG_DATA(CMSG_FIRSTHDR(&message)), sizeof pidfd);
        enter(pidfd, program);
    }
}

void roll_start(void)
{
    struct rlimit files;
    if (roll.socket < 0)
        return;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});
    errno = pthread_create(&roll.thread, NULL, receive, NULL);
    if (errno != 0)
        fail(EXIT_CANNOT_RUN, "--check", strerror(errno));
}

bool roll_close(void (*on_death)(const char *program, int number))
{
    if (roll.socket < 0)
        return true;
    shutdown(roll.socket, SHUT_RD); /* the thread still gets what has been sent */
    pthread_join(roll.thread, NULL);
    strike_off();
    for (const struct member *member = roll.newest; member != NULL; member = member->older) {
        if (member->status != NOT_ENDED && strcmp(member->program, CHECK_ROLL_EXCUSED) != 0)
            on_death(member->program, WTERMSIG(member->status));
    }
    return !roll.has_lost_one;
}
