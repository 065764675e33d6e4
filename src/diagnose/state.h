/* The state of all diagnostics. `config.diagnostics` is NULL unless one of them is on. */
#pragma once

#include "diagnose/sys/unwind.h"
#include "heap/base/config.h"
#include "sys/atomic.h"

enum {
    KEPT_PATH_BYTES = 512
};

struct diagnostics {
    /* Fixed at start-up. */

    char directory[KEPT_PATH_BYTES];
    char program[KEPT_PATH_BYTES];
    const char *suppressions; /* or NULL */
    int stderr_copy;
    uint64_t stderr_identity; /* or 0 without a copy */

    bool is_attached;         /* relaxed */
    bool is_exiting;          /* relaxed */
    bool has_named_limit;     /* of sampled guards; exchanged */
    bool keeps_handler;       /* relaxed; see update_handler */
    uint64_t guarded_calls;   /* relaxed */
    int early_guarded_blocks; /* changes only while there is one thread */
    struct journal *journal;
    struct findings *findings; /* where the policy tolerates misuse */
    struct unwind_memo unwind_memo;
};
