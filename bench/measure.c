/* Runs a command and appends its wall time in seconds and its peak RSS in KiB to a log.
 *
 * A child's ru_maxrss starts at the size of the process that forked it, so the driver, which is
 * larger than some workloads, cannot do this itself. */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "workloads/clock.h"

int main(int argc, char **argv)
{
    int first = 2;
    while (first < argc && strchr(argv[first], '='))
        putenv(argv[first++]);
    if (first >= argc)
        errx(2, "usage: bench_measure LOG [NAME=VALUE...] COMMAND...");

    double start = seconds(CLOCK_MONOTONIC);
    pid_t child = fork();
    if (child == 0) {
        execvp(argv[first], argv + first);
        err(127, "%s", argv[first]);
    }
    int status;
    struct rusage usage;
    if (child < 0 || wait4(child, &status, 0, &usage) != child)
        err(2, "%s", argv[first]);
    double elapsed = seconds(CLOCK_MONOTONIC) - start;

    FILE *log = fopen(argv[1], "a");
    if (!log || fprintf(log, "%.6f %ld\n", elapsed, usage.ru_maxrss) < 0 || fclose(log))
        err(2, "%s", argv[1]);
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}
