/* The huge tier: one mapping for each block, which ends against the guard after it.
 *
 *   | guard | body: ... block canary | guard |
 *
 * A freed block's addresses stay reserved, and inaccessible, until later frees push them out. */
#pragma once

#include "heap/block.h"
#include "sys/lock.h"

/* The fields that the validator reads are atomic. The block's holder owns the rest. */
struct huge {
    struct region region;
    uint64_t state;
    uintptr_t start;
    size_t reserved_bytes;
    uintptr_t first_page; /* holds the block's start */
    bool is_isolated;     /* a sampled block, whose canary is only what its alignment leaves */
    uintptr_t body;
    size_t body_bytes;     /* 0 once freed */
    struct huge *next;     /* in the quarantine or among the spare records; under the lock */
    struct huge *next_all; /* every record there is; under the lock */
};

struct huge_list {
    struct lock lock; /* taken after the arenas' locks */
    struct huge *all;
    struct huge *spare;
    struct huge *oldest_freed;
    struct huge *newest_freed;
    size_t freed_count;
    size_t freed_reserved_bytes;
    size_t live_count;
    size_t live_bytes;
    bool remap_failed; /* relaxed atomic */
};

bool huge_start(void);

/* Maps a block of `size` with room to grow to `capacity`, and leaves it for block_issue. */
bool huge_new(struct block *block, size_t size, size_t capacity, size_t alignment);
/* Maps a block that touches the guard after it, or with `guard_before` the one before it. */
bool huge_new_isolated(struct block *block, size_t size, size_t alignment);

static inline bool block_is_isolated(const struct block *block)
{
    return block->tier == TIER_HUGE && load_relaxed(&block->huge->is_isolated);
}

size_t huge_canary_bytes(const struct block *block);
/* The largest size that the block's body holds. */
size_t huge_capacity(const struct block *block);
/* Moves a claimed block's pages to a mapping with room for `capacity`. */
bool huge_remap(struct block *block, size_t capacity);
/* Zeroes a claimed block from `size` on, and returns those pages to the system. */
void huge_forget_tail(const struct block *block, size_t size);
void huge_delete(const struct block *block);

/* Unmaps the quarantine. */
void huge_drain(void);

/* Whether a block that could also lie in a heap may have a mapping. */
bool huge_has_maps_to_spare(void);
