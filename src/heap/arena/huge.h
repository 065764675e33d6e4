/* The huge tier: one mapping, or one slot of a pool, for each block, which ends against the guard after it.
 *
 *   | guard | body: ... block canary | guard |
 *
 * A freed block's first addresses stay reserved, and inaccessible, until later frees push them out. */
#pragma once

#include "heap/arena/guarded_pool.h"
#include "heap/base/gate.h"
#include "pure/queue.h"

#define GROWING_THRESHOLD_MIN_BYTES ((size_t)1 << 20)

struct huge_list {
    struct lock lock;
    struct huge *all;
    struct huge *spare;
    struct guarded_pools pools;

    size_t live_count;
    size_t live_bytes;
    size_t live_pooled;
    size_t live_isolated;           /* in slots, or in mappings of their own */
    size_t growing_threshold_bytes; /* relaxed atomic; see huge_growing_threshold */
    struct queue quarantine;        /* of records, each weighing the addresses that it reserves */
    struct queue_item quarantine_items[];
};

bool huge_start(void);

/* Maps a block that can grow to `capacity`, and leaves it to be sealed. NULL if memory is short. */
struct huge *huge_new(size_t capacity, size_t alignment);
/* Maps a block that touches the guard after it, or with `guard_before` the one before it. NULL if
 * memory is short, or a limit on such blocks has been reached. If it `is_exact`, no padding comes between them, whatever the alignment. */
struct huge *huge_new_isolated(size_t size, size_t alignment, bool is_exact);

/* Where the guard after the block starts. */
static inline uintptr_t huge_end(const struct huge *huge)
{
    return huge->body + huge->body_bytes;
}

/* The largest size that the block's body holds. */
static inline size_t huge_capacity(const struct huge *huge)
{
    return huge_end(huge) - huge->block - (load_relaxed(&huge->is_isolated) ? 0 : CANARY_BYTES);
}

/* The next three are for a claimed block. */

/* Gives its body room for just `capacity`: in place if it can, or else by moving its pages. */
bool huge_resize(struct huge *huge, size_t capacity);
/* Zeroes it between two sizes, as far as its body goes, and returns those pages to the system. */
void huge_forget_tail(const struct huge *huge, size_t size, size_t old_size);
/* Returns its pages, and makes its addresses inaccessible. */
void huge_close(struct huge *huge);

/* Puts a closed block in the quarantine. Under the lock. */
void huge_release(struct huge *huge);

/* Unmaps the quarantine, and the empty pools. */
void huge_drain(void);

/* The size from which a block that realloc moves to grow gets a mapping, where growing needs no copy
 * and leaves no old one resident. As in glibc it rises to the sizes that get filled and freed, because a
 * program that builds one such block after another is better served by reusing pages. */
static inline size_t huge_growing_threshold(void)
{
    return load_relaxed(&config.huge->growing_threshold_bytes);
}

/* Whether a block that could also lie in a segment may have a mapping. */
bool huge_has_maps_to_spare(void);

enum isolation_limit {
    ISOLATION_ALLOWED,
    ISOLATION_AT_BLOCKS,
    ISOLATION_AT_MAPS,
};

/* Which option's limit, if any, keeps a block from having a mapping of its own for isolation. */
enum isolation_limit huge_isolation_limit(void);
