#include "launcher/check.h"

#include "diagnose/check_log.h"
#include "launcher/fail.h"
#include "launcher/roll.h"
#include "launcher/summary.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    STRAGGLER_WAITS = 500,
    STRAGGLER_WAIT_US = 10000,
    TEMPORARY_MOST_BYTES = SOCKET_PATH_BYTES - sizeof "/redoubt-check-XXXXXX/XXXXXX.roll",
};

static struct {
    pid_t owner;
    int file;
    char *folder;
    char *path;
    char *roll_path;
    uint64_t closed_pipes;
    struct check_log log;    /* the copy that is judged */
    struct check_log *outer; /* of a check that this one runs under, or NULL */
} check;

void check_clean_up(void)
{
    if (check.owner != getpid())
        return;
    unlink(check.path);
    unlink(check.roll_path);
    rmdir(check.folder);
}

/* A program may change its user, so anyone may write to the log who knows its name. */
void check_begin(void)
{
    const char *outer = getenv(CHECK_LOG_VARIABLE), *temporary = getenv("TMPDIR");
    check.outer = outer != NULL ? check_log_open(outer) : NULL;
    if (temporary == NULL || temporary[0] != '/' || strlen(temporary) > TEMPORARY_MOST_BYTES)
        temporary = P_tmpdir;
    check.folder = formatted("%s/redoubt-check-XXXXXX", temporary);
    if (mkdtemp(check.folder) == NULL)
        fail(EXIT_CANNOT_RUN, temporary, strerror(errno));
    check.path = formatted("%s/XXXXXX", check.folder);
    int made = mkostemp(check.path, O_CLOEXEC);
    check.roll_path = formatted("%s.roll", check.path);
    check.owner = getpid();
    atexit(check_clean_up);
    check.file = fcntl(made, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    close(made);
    check.log.magic = CHECK_LOG_MAGIC;
    if (roll_open(check.roll_path) && setenv(CHECK_ROLL_VARIABLE, check.roll_path, true) == 0)
        memcpy(check.log.roll_path, check.roll_path, strlen(check.roll_path));
    const ssize_t header_bytes = offsetof(struct check_log, reports);
    /* With its blocks allocated, a full disk cannot turn a report into SIGBUS. */
    errno = posix_fallocate(check.file, 0, sizeof(struct check_log));
    if (errno != 0 || write(check.file, &check.log, header_bytes) != header_bytes ||
        fchmod(check.file, 0666) != 0 || chmod(check.folder, 0711) != 0 ||
        setenv(CHECK_LOG_VARIABLE, check.path, true) != 0)
        fail(EXIT_CANNOT_RUN, check.path, strerror(errno));
    prctl(PR_SET_CHILD_SUBREAPER, 1);
}

static bool wait_for_stragglers(void)
{
    for (int waits = 0; waits < STRAGGLER_WAITS;) {
        pid_t ended = waitpid(-1, NULL, WNOHANG);
        if (ended < 0)
            return true;
        if (ended == 0 && usleep(STRAGGLER_WAIT_US) <= 0)
            waits++;
    }
    return false;
}

static void tell_outer_check(const struct check_log *log, size_t kept_count)
{
    add_relaxed(&check.outer->served_programs, log->served_programs);
    add_relaxed(&check.outer->shadowed_programs, log->shadowed_programs);
    for (size_t i = 0; i < kept_count; i++) {
        struct logged_report *place = check_log_claim(check.outer);
        if (place != NULL)
            *place = log->reports[i];
    }
    add_relaxed(&check.outer->report_count, log->report_count - kept_count);
}

static const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

/* That is how a pipeline's writer is meant to end when its reader has had enough. */
static void note_death(const char *program, int number)
{
    if (number == SIGPIPE)
        check.closed_pipes++;
    else
        check_log_death(&check.log, program, number, strsignal(number));
}

static void write_warnings(const struct check_log *log)
{
    if (log->report_count > CHECK_LOG_REPORTS)
        fprintf(stderr, "redoubt: --check: only the first %u reports are shown\n",
                CHECK_LOG_REPORTS);
    if (log->shadowed_programs != 0)
        fprintf(stderr, "redoubt: --check: warning: %" PRIu64 " program%s had another malloc\n",
                log->shadowed_programs, plural(log->shadowed_programs));
    if (check.closed_pipes != 0)
        fprintf(stderr,
                "redoubt: --check: warning: SIGPIPE ended %" PRIu64
                " program%s, with no check at exit\n",
                check.closed_pipes, plural(check.closed_pipes));
    if (log->roll_path[0] == '\0')
        complain("--check",
                 "warning: this kernel shows crashes, but not processes that are killed");
}

bool check_passes(const char *command, int status)
{
    if (!wait_for_stragglers())
        complain("--check",
                 "warning: the command has left processes running, which are not checked");
    struct check_log *log = &check.log;
    bool is_whole =
        pread(check.file, log, sizeof *log, 0) == sizeof *log && log->magic == CHECK_LOG_MAGIC;
    check_clean_up();
    if (!is_whole || !roll_close(note_death)) {
        complain("--check",
                 is_whole ? "failed: more processes than the limit on open files lets it follow"
                          : "failed: a program has damaged the log");
        return false;
    }
    if (WIFSIGNALED(status) && log->report_count == 0)
        check_log_death(log, command, WTERMSIG(status), strsignal(WTERMSIG(status)));
    size_t kept_count = size_min(log->report_count, CHECK_LOG_REPORTS);
    if (check.outer != NULL)
        tell_outer_check(log, kept_count);
    summary_write(log->reports, kept_count);
    write_warnings(log);
    if (log->report_count == 0 && log->served_programs == 0) {
        complain("--check", "failed: no program ran on Redoubt");
        return false;
    }
    fprintf(stderr, "redoubt: --check: %s: %" PRIu64 " report%s from %" PRIu64 " program%s\n",
            log->report_count == 0 ? "clean" : "failed", log->report_count,
            plural(log->report_count), log->served_programs, plural(log->served_programs));
    return log->report_count == 0;
}
