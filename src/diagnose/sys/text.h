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

void text_add(struct text *text, const char *string);
void text_add_decimal(struct text *text, uint64_t value);
void text_add_signed(struct text *text, int64_t value);
/* For text from users: control characters and bytes outside ASCII come out as \xNN. */
void text_add_escaped(struct text *text, const char *bytes, size_t length);
void text_flush(struct text *text);
