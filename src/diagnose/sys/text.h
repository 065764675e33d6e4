/* Formatted output that never allocates. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define STDERR_DESCRIPTOR 2

/* Start one as `struct text text = {.descriptor = ...}`. Up to a buffer goes out in one write. */
struct text {
    int descriptor;
    int error;                      /* of the first write that failed, after which none is tried */
    void (*deliver)(struct text *); /* takes the place of that write, unless NULL */
    size_t length;
    char buffer[1024];
};

/* Knows %s, %.*s, %lu, %ld, %lx and %%, and a width. Any string may be a user's, so its control characters,
 * backslashes and bytes outside ASCII come out as \xNN. */
__attribute__((format(printf, 2, 3))) void print(struct text *text, const char *format, ...);
/* The same, as a line of stderr that starts with "redoubt: ". */
__attribute__((format(printf, 1, 2))) void print_notice(const char *format, ...);
/* Adds a string as it is. */
void text_add(struct text *text, const char *string);
void text_flush(struct text *text);
