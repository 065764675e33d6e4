/* The state of all diagnostics. `config.diagnostics` is NULL unless one of them is on. */
#pragma once

#include "heap/config.h"
#include "sys/atomic.h"

enum {
    KEPT_PATH_BYTES = 512
};

struct diagnostics {
    /* Fixed at start-up. */
    char directory[KEPT_PATH_BYTES];
    int stderr_copy;
    uint64_t stderr_identity; /* or 0 without a copy */

    bool is_exiting; /* relaxed */
};

/* Runs before the configuration is sealed. False if memory is short. */
bool diagnostics_start(void);
/* Arranges for the output at exit. Call it once in a process, with no lock held. */
void diagnostics_watch_exit(void);
