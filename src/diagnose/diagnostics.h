/* The state of all diagnostics. `config.diagnostics` is NULL unless one of them is on. */
#pragma once

#include "diagnose/records.h"
#include "heap/config.h"
#include "sys/atomic.h"
#include "sys/unwind.h"

enum {
    KEPT_PATH_BYTES = 512
};

struct diagnostics {
    /* Fixed at start-up. */
    bool watches_blocks;
    bool watches_every_block;
    uint64_t profile_interval_bytes; /* or 0 */
    char directory[KEPT_PATH_BYTES];
    char program[KEPT_PATH_BYTES];
    int stderr_copy;
    uint64_t stderr_identity; /* or 0 without a copy */

    bool is_attached; /* relaxed */
    bool is_exiting;  /* relaxed */
    struct records records;
    struct unwind_memo unwind_memo;
};

/* Runs before the configuration is sealed. False if memory is short. */
bool diagnostics_start(void);
/* Installs signal handlers and arranges for the output at exit. Once in a process, with no lock. */
void diagnostics_attach(void);
