/* Decay, sweeps and the patrol for a thread that has nothing else to do. It needs no cache, and holds no lock
 * between rounds. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define CHORES_DONE UINT64_MAX

/* The caller's own. All zeros is a thread with nothing to do. */
struct chores {
    uint64_t decay_until_ms; /* by when all that was free at the last call has gone back */
    uint64_t sweep_due_ms;   /* or 0 */
    uint64_t patrol_due_ms;
    uint32_t patrol_laps_due;
};

/* Does a bounded amount of work. `was_used` says that the program has used the heap since the last
 * round. Returns the milliseconds until the next, or CHORES_DONE if only such use can make work. */
uint64_t chores_round(struct chores *chores, bool was_used);
