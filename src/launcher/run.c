#include "launcher/run.h"

#include "api/launch.h"
#include "launcher/check.h"
#include "launcher/fail.h"
#include "launcher/preload.h"
#include "launcher/roll.h"
#include "launcher/symbolize.h"
#include "launcher/witness.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

/* A daemon may outlive the launcher, whose process id may be reused. Few processes have a file
 * open at this number, so the daemon finds none and reports on its stderr. */
enum {
    REPORT_DESCRIPTOR = 937
};

/* The handlers run with all signals blocked. */
static volatile sig_atomic_t child; /* 0 once it has ended */
static volatile sig_atomic_t child_status;
static int report_writer;

static const char wipe_advice[] =
    "crashed with no report. If it runs on glibc, it may have read a pointer from a freed block, "
    "which is wiped here: -o guard_sample=1 finds that read, and -o wipe=0 tolerates it";
static const char alignment_advice[] =
    "crashed with no report. If it runs on glibc, it may need blocks that are aligned to 16 bytes: "
    "try -o guard_exact=0";

void become_command(struct job job)
{
    preload_library(job.checks_copies);
    warn_unless_preloadable(job.command[0]);
    if (setenv(LAUNCHED_VARIABLE, formatted("%d", getpid()), true) == 0 &&
        (*job.options == '\0' || setenv("REDOUBT_OPTIONS", job.options, true) == 0))
        execvp(job.command[0], job.command);
    fail(errno == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN, job.command[0], strerror(errno));
}

static void forward(const siginfo_t *info)
{
    int number = info->si_signo;
    /* A command that makes its own group would have stayed in ours, had it been the leader. */
    bool has_left = getpgrp() == getpid() && getpgid(child) != getpgrp();
    bool has_arrived = was_sent_to_group(info) && !has_left;
    bool is_own = info->si_pid == getpid() && (number == SIGPIPE || number == SIGXFSZ);
    if (has_arrived || is_own || info->si_pid == child)
        return;
    if (info->si_code == SI_QUEUE)
        sigqueue(child, number, info->si_value);
    else
        kill(child, number);
}

/* Orphans come here too, under --check or in a container's first process. */
static void reap(void)
{
    int status;
    for (pid_t ended; child != 0 && (ended = waitpid(-1, &status, WNOHANG)) > 0;) {
        witness_note_end(ended);
        if (ended != child)
            continue;
        child_status = status;
        child = 0;
        witness_stop();
        close(report_writer); /* the reader then meets the end of the pipe */
    }
}

static void on_signal(int number, siginfo_t *info, void *context)
{
    (void)context;
    int saved_errno = errno;
    if (child != 0 && number == SIGCHLD) {
        reap();
    } else if (child != 0) {
        forward(info);
    } else if (number == SIGINT || number == SIGTERM) { /* while the last report is symbolized */
        check_clean_up();
        _exit(128 + number);
    }
    errno = saved_errno;
}

/* Faults are the launcher's own, and on a stop it must stop too for job control to work. */
static bool keeps_default_action(int number)
{
    return number == SIGSEGV || number == SIGBUS || number == SIGILL || number == SIGFPE ||
           number == SIGTSTP || number == SIGTTIN || number == SIGTTOU;
}

static _Noreturn void end_as(int status)
{
    if (WIFEXITED(status))
        exit(WEXITSTATUS(status));
    int number = WTERMSIG(status);
    prctl(PR_SET_DUMPABLE, 0); /* a core of ours would overwrite the command's */
    signal(number, SIG_DFL);
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    raise(number);
    exit(128 + number); /* a container's first process cannot signal itself */
}

/* Returns the reading end, or NULL. Both ends are moved clear of the standard descriptors. */
static FILE *open_report_pipe(void)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return NULL;
    report_writer = fcntl(ends[1], F_DUPFD_CLOEXEC, REPORT_DESCRIPTOR);
    if (report_writer < 0) /* the limit on open files is low */
        report_writer = fcntl(ends[1], F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    int reader = fcntl(ends[0], F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    close(ends[0]);
    close(ends[1]);
    return report_writer < 0 || reader < 0 ? NULL : fdopen(reader, "r");
}

/* So that the far end of a pipe sees at once when the command closes it. */
static void release_input_and_output(void)
{
    int null = open("/dev/null", O_RDWR);
    dup2(null, STDIN_FILENO);
    dup2(null, STDOUT_FILENO);
    if (null > STDERR_FILENO)
        close(null);
}

/* Timers, an alarm among them, survive exec but not fork, so the launcher hands them over. */
static pid_t fork_with_timers(void)
{
    struct itimerval off = {0}, real = off, virtual = off, profiling = off;
    setitimer(ITIMER_REAL, &off, &real);
    setitimer(ITIMER_VIRTUAL, &off, &virtual);
    setitimer(ITIMER_PROF, &off, &profiling);
    pid_t process = fork();
    if (process == 0) {
        setitimer(ITIMER_REAL, &real, NULL);
        setitimer(ITIMER_VIRTUAL, &virtual, NULL);
        setitimer(ITIMER_PROF, &profiling, NULL);
    }
    return process;
}

void supervise_command(struct job job)
{
    FILE *reports = open_report_pipe();
    int gate[2]; /* holds the command back until the witness is there */
    if (reports == NULL || socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, gate) != 0) {
        if (job.is_checked)
            fail(EXIT_CANNOT_RUN, "--check", strerror(errno));
        become_command(job);
    }
    struct sigaction action = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO | SA_RESTART};
    struct sigaction inherited_action;
    sigset_t inherited_mask;
    sigfillset(&action.sa_mask);
    sigprocmask(SIG_BLOCK, &action.sa_mask, &inherited_mask);
    sigaction(SIGCHLD, &action, &inherited_action);
    if (job.is_checked)
        check_begin();

    pid_t launcher = getpid();
    child = fork_with_timers();
    if (child < 0)
        fail(EXIT_CANNOT_RUN, job.command[0], strerror(errno));
    if (child == 0) {
        /* SIGKILL cannot be forwarded in any other way. */
        if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() != launcher)
            _exit(EXIT_CANNOT_RUN);
        recv(gate[0], &(char){0}, 1, 0);
        sigaction(SIGCHLD, &inherited_action, NULL);
        sigprocmask(SIG_SETMASK, &inherited_mask, NULL);
        if (!job.has_report_file)
            job.options = formatted("%s%sreport_file=/proc/%d/fd/%d", job.options,
                                    *job.options != '\0' ? "," : "", launcher, report_writer);
        become_command(job);
    }

    witness_start(job.command);
    shutdown(gate[1], SHUT_WR);
    close(gate[0]);
    close(gate[1]);
    for (int number = 1; number <= SIGRTMAX; number++) {
        if (!keeps_default_action(number))
            sigaction(number, &action, NULL);
    }
    release_input_and_output();
    roll_start();
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    int first = fgetc(reports);
    bool has_reports = first != EOF || job.has_report_file;
    ungetc(first, reports);
    symbolize_stream(reports, stderr);
    while (fgetc(reports) != EOF) /* if stderr has failed */
        continue;
    sigprocmask(SIG_BLOCK, &action.sa_mask, NULL);
    while (child != 0)
        sigsuspend(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    if (WIFSIGNALED(child_status) &&
        (WTERMSIG(child_status) == SIGSEGV || WTERMSIG(child_status) == SIGBUS) && !has_reports)
        complain(job.command[0], job.guards_exactly ? alignment_advice : wipe_advice);
    if (job.is_checked && !check_passes(job.command[0], child_status) && child_status == 0)
        exit(EXIT_FAILURE);
    end_as(child_status);
}
