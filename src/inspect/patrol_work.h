/* What the two halves of the patrol share. */
#pragma once

#include "heap/arena/walk.h"
#include "heap/base/gate.h"

/* What each step of a patrol costs, in units of one look at a state word. */
enum {
    WORK_PER_SEAL = 8,
    WORK_PER_WIDE_SEAL = 16 * WORK_PER_SEAL, /* which takes system calls */
    READ_BYTES_PER_WORK = 32,
    PATROL_SLICE_WORK = 1024 * WORK_PER_SEAL,
};

enum {
    EXIT_LOCK_TRIES = 200,
    EXIT_LOCK_POLL_US = 50,
};

/* At exit the patrol waits a little for a lock, but the holder may have been
 * stopped for good, and the process must still end. */
static inline bool patrol_lock(struct lock *lock)
{
    for (int tries = 1; !heap_try_lock(lock); tries++) {
        if (tries == EXIT_LOCK_TRIES)
            return false;
        sys_sleep_us(EXIT_LOCK_POLL_US);
    }
    return true;
}

static inline bool lock_for_exit(struct walk *walk, struct lock *lock)
{
    (void)walk;
    return patrol_lock(lock);
}
