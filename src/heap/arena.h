/* An arena: the slabs and large chunks behind a group of caches, under one lock. The functions
 * here take that lock themselves, except where they say so. */
#pragma once

#include "heap/counts.h"
#include "heap/slab_records.h"
#include "heap/zone.h"
#include "pure/stack.h"
#include "sys/lock.h"

struct arena_class {
    struct stack fastbin; /* flushed blocks, not yet back in their slabs */
    size_t taken_blocks;  /* out of their slabs: live, cached, quarantined or in the fastbin */
    size_t slab_count;
};

struct arena {
    struct lock lock;
    uint32_t index;
    uint64_t random;
    struct zone slabs;
    struct zone large;
    struct record_pools records;
    size_t large_chunks; /* used ones: live, or in a cache */
    size_t unsorted_bytes;
    uint64_t unsorted_decay_mark; /* EVENT_UNSORTED_IN at the last release by decay */
    size_t peak_pages;            /* of system memory, less the untouched pages of slabs */
    size_t next_ageing_pages;
    size_t fastbin_blocks;
    uint64_t events[EVENT_COUNT];
    struct arena_class classes[CLASS_COUNT];

    /* Under the cache list's lock. */
    uint32_t attached_caches;
    struct counts departed; /* merged from the caches that have left */
};

/* The single-thread shortcut. No thread can start while the only one is in here. */
static inline void arena_lock(struct arena *arena)
{
    if (!is_single_threaded())
        lock_take(&arena->lock);
}

static inline void arena_unlock(struct arena *arena)
{
    if (!is_single_threaded())
        lock_drop(&arena->lock);
}

static inline size_t arena_system_pages(const struct arena *arena)
{
    return arena->slabs.used_pages + arena->slabs.dirty_pages + arena->large.used_pages +
           arena->large.dirty_pages;
}

/* Pushes small blocks until the stack holds `target`, or memory runs out. */
void arena_fill(struct arena *arena, uint32_t size_class, struct stack *stack, uint32_t target);
/* Sends small blocks to their own arenas, a batch to each. Reorders `entries`. */
void arenas_take_back(const struct arena *home, uint32_t size_class, struct entry *entries,
                      uint32_t count);

struct chunk arena_take_large(struct arena *arena, uint32_t pages, uint32_t alignment_pages);
bool arena_extend_large(struct chunk chunk, uint32_t pages);
/* Quarantines all but the first `kept_pages` of a used large chunk, which must be wiped. */
void arena_give_large(struct chunk chunk, uint32_t kept_pages);

/* Purges dirty pages to offset a huge block of `bytes`. */
void arena_make_room(struct arena *arena, size_t bytes);

/* Which chunks leave the unsorted bin. */
enum release {
    RELEASE_NONE,
    RELEASE_OLD, /* those that were already there at the last release */
    RELEASE_ALL,
};

/* Ages free memory by `passes`; DECAY_AGE of them return all of it. Says whether any went back. */
bool arena_decay(struct arena *arena, uint32_t passes, enum release release);
