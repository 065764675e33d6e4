/* An arena's pools of slab records, one pool for each power of two of slots. A record's state
 * words are state words for ever, whichever slab they serve. Under the arena's lock. */
#pragma once

#include "pure/record_pool.h"
#include "pure/slots.h"

#include <stddef.h>

/* Invariant: a slot's bit is set exactly when the slab holds the block, and then it is not live. */
struct slab {
    struct sheet *sheet;
    struct slabs *owner;
    struct segment *segment;
    uint16_t page;
    uint16_t size_class;
    uint16_t condemned_count; /* by the present sweep */
    uint8_t stamp; /* of when a block last came or went; 0 once its free pages have been purged */
    struct slots slots;
    uint16_t state[]; /* atomic, and changed without the lock */
};

struct record_pools {
    struct sheet *open[RECORD_POOL_COUNT]; /* sheets with a free record */
    struct sheet *emptied; /* sheets that have been wholly free since they were last purged */
    struct sheet *unused;  /* made when there was no memory for its records */
};

struct slab *record_take(struct record_pools *pools, uint32_t slot_count);
void record_give(struct record_pools *pools, struct slab *slab);
/* Returns the memory of one wholly free sheet to the system. False if there is none. */
bool records_purge_one(struct record_pools *pools);
