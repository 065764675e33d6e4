/* Stacks, with or without frame pointers. Nothing here allocates or makes a system call. With
 * glibc 2.35 or later nothing takes a lock either. Fuzzers may replace it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Remembers frames' rules between walks. Zeroed at first; any thread may use it at any time. */
struct unwind_memo {
    struct {
        uint64_t check; /* the key, xor the rule's words, so that a torn entry is a miss */
        uint64_t rule[2];
    } entries[1024];
};

struct registers;

/* Fills `frames` with an address inside each call in progress, innermost first, from the given
 * registers or else from here. `memo` may be NULL. Returns the count. */
size_t sys_backtrace(uintptr_t *frames, size_t capacity, const struct registers *from,
                     struct unwind_memo *memo);
