/* The patrol of live blocks' seals. The caller holds no lock but the patrol's, and is in no section.
 *
 * It holds an arena's lock, or the huge list's, which keeps the memory mapped but stops no fast path.
 * A block may be freed, wiped and issued again while its seal is being read. So a broken seal is only
 * a suspicion, until it is found again with every cache paused. */
#pragma once

#include "heap/arena/huge.h"

/* All zeros is the start. */
struct live_cursor {
    uint32_t zone; /* two for each arena; after them come the huge blocks */
    uint32_t segment;
    uint32_t page;
    uint32_t slot;
    struct huge *huge; /* the next record, once it is among them */
};

/* Goes on until the work is used up, a lap ends, or it suspects a block, which it then returns. */
uintptr_t patrol_seals(struct live_cursor *cursor, int64_t *work, bool is_exiting);

/* Reports the block if it is live and its seal is broken. No lock may be held. */
COLD void patrol_confirm(uintptr_t suspect, const char *call);
