/* The log of `redoubt --check`: a file that the launcher makes, and that every program under it maps
 * at start-up. So a report needs no descriptor, path or privilege to get there. The counts are relaxed
 * atomics, and the launcher trusts nothing that it reads back. */
#pragma once

#include "diagnose/sys/files.h"
#include "diagnose/sys/text.h"
#include "pure/size_math.h"
#include "sys/atomic.h"
#include "sys/kernel.h"

#include <signal.h>
#include <string.h>

#define CHECK_LOG_VARIABLE "REDOUBT_CHECK"
/* Repeats `roll_path`, for a program that has been excused by the removal of the first. */
#define CHECK_ROLL_VARIABLE "REDOUBT_CHECK_ROLL"
/* What such a program sends in place of its name. */
#define CHECK_ROLL_EXCUSED "/"
/* Change it with the layout. */
#define CHECK_LOG_MAGIC UINT64_C(0x326b636568436452)
#define CHECK_LOG_REPORTS 256U
#define CHECK_LOG_PROGRAM_BYTES 512U

struct logged_report {
    char program[CHECK_LOG_PROGRAM_BYTES];
    char text[16384 - CHECK_LOG_PROGRAM_BYTES];
};

struct check_log {
    uint64_t magic;
    char roll_path[SOCKET_PATH_BYTES]; /* or empty; see launcher/roll.h */
    uint64_t served_programs;
    uint64_t shadowed_programs; /* whose malloc is another's */
    uint64_t report_count;      /* kept or not */
    uint64_t death_count;       /* among those */
    struct logged_report reports[CHECK_LOG_REPORTS];
};

/* NULL unless the file is such a log. */
static inline struct check_log *check_log_open(const char *path)
{
    struct check_log *log = sys_file_share(path, sizeof *log);
    if (log == NULL || log->magic == CHECK_LOG_MAGIC)
        return log;
    sys_unmap((uintptr_t)log, sizeof *log);
    return NULL;
}

/* Counts a report, and returns a zeroed place for it, or NULL if all are taken. */
static inline struct logged_report *check_log_claim(struct check_log *log)
{
    uint64_t index = add_relaxed(&log->report_count, 1) - 1;
    return index < CHECK_LOG_REPORTS ? &log->reports[index] : NULL;
}

/* The same, with the program's name filled in. */
static inline struct logged_report *check_log_claim_for(struct check_log *log, const char *program)
{
    struct logged_report *report = check_log_claim(log);
    if (report != NULL)
        memcpy(report->program, program, size_min(strlen(program), sizeof report->program - 1));
    return report;
}

/* A process that a signal ends has had no check at exit. An abort that may be the end of a report is not
 * counted again. `name` is the signal's, or empty. */
static inline void check_log_death(struct check_log *log, const char *program, int number,
                                   const char *name)
{
    if (number == SIGABRT && load_relaxed(&log->report_count) > load_relaxed(&log->death_count))
        return;
    add_relaxed(&log->death_count, 1);
    struct text text = {.descriptor = -1};
    print(&text, "redoubt: killed by signal %ld%s%s, before its heap was checked at exit\n",
          (long)number, *name != '\0' ? ", " : "", name);
    struct logged_report *report = check_log_claim_for(log, program);
    if (report != NULL)
        memcpy(report->text, text.buffer, text.length);
}
