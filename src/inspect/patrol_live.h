/* The patrol of live blocks' seals. The caller holds no lock but the patrol's, and is in no section.
 *
 * A block may be freed, wiped and issued again while its seal is being read. So a broken seal is only
 * a suspicion, until it is found again with every cache paused. */
#pragma once

#include "heap/arena/walk.h"

/* How long a walk waits for a lock. */
enum patience {
    WAIT_NEVER,
    WAIT_BRIEFLY,
    WAIT_FOREVER,
};

/* Goes on until the work is used up, a lap ends, or it suspects a block, which it then returns. */
uintptr_t patrol_seals(struct cursor *cursor, int64_t *work, enum patience patience);

/* Reports the block if it is live and its seal is broken. No lock may be held. */
COLD void patrol_confirm(uintptr_t suspect, const char *call);
