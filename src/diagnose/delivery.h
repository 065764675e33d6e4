/* Text on its way to everyone who should get it: a file or else stderr, the system log, and the log
 * of `redoubt --check`. Nothing here allocates or takes a lock. */
#pragma once

#include "diagnose/output.h"

struct delivery {
    struct text text;
    const char *pattern; /* of the file's path */
    int file;            /* negative for stderr */
    struct text syslog;  /* the line so far; with no log, its descriptor is negative */
    char *copy;          /* where the check's log takes the next byte */
    size_t copy_bytes_left;
    uint64_t held_signals; /* blocked until the end, so that a write fails instead */
    bool has_lost_file;
};

/* Each returns the text to print to. Should a file fail, that is said, and the rest goes to stderr. */

/* To the end of the file that an option names, if it names one. */
struct text *delivery_to_file(struct delivery *delivery, const char *pattern);
/* To where reports go. */
struct text *delivery_of_notice(struct delivery *delivery);
/* The same for a report of a bug, which also fails `redoubt --check`. */
struct text *delivery_of_finding(struct delivery *delivery);

void delivery_end(struct delivery *delivery);
