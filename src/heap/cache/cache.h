/* A cache: a bin of free blocks for each size, and the critical section that guards them.
 *
 * Every call that moves a block runs inside one cache's section. A thread enters its own cache by
 * raising `busy`, with no atomic instruction; shared caches and explicit ones are entered by their
 * lock. To work on another thread's cache, take its lock, revoke it, make sure that the owner's
 * stores are visible (cache_pause.c), and wait for `busy` to fall. An owner that finds its cache
 * revoked takes the lock to restore it. */
#pragma once

#include "heap/arena/arena.h"
#include "pure/bin.h"
#include "pure/cache_bins.h"
#include "sys/thread.h"

/* Bins go on past the small classes with one for each page count of a large chunk. */
#define CACHED_MAX_PAGES 33U
#define CACHE_BIN_COUNT (CLASS_COUNT + CACHED_MAX_PAGES)
#define NO_BIN CACHE_BIN_COUNT

enum cache_kind {
    CACHE_THREAD,
    CACHE_EXPLICIT,
    CACHE_SHARED, /* one for each arena; serves threads that have none and rare classes, and takes over quarantines */
};

/* Where the patrol stands among a cache's freed blocks (inspect/patrol_freed.c). */
struct freed_cursor {
    uint32_t store;
    uint32_t rank;
    int64_t credit; /* work */
};

/* The section covers all fields but those marked. What a thread needs for short blocks comes first, and
 * fits one page. */
struct cache { // NOLINT(clang-analyzer-optin.performance.Padding)
    struct section section;
    struct group *spare_groups;
    uint64_t random;
    int64_t until_tick; /* allocations; below zero, the next turn takes the slow path for a tick */
    uint64_t last_tick_ms; /* relaxed */
    size_t limit_bytes;    /* relaxed; the sum of its bins' limits */

    bool is_quiet;     /* each malloc takes the slow path, which reads the clock; see upkeep.c */
    bool turns_inline; /* as the policy says, until recent blocks are logged */
    enum cache_kind kind;
    uint32_t gc_bin;
    struct arena *arena;
    struct cache *shared; /* its arena's */
    size_t unpaid_bytes;  /* for sweep/admit.c */
    struct freed_cursor patrol;

    uint32_t node; /* in the cache list */
    struct lock lock;
    uint64_t revoked_ms; /* under the lock */
    uint64_t id;         /* under the lock; of an explicit cache, or 0 */

    uint16_t misses[CACHE_BIN_COUNT]; /* since the last tick */
    struct counts counts;
    struct bin bins[CACHE_BIN_COUNT];
    int64_t until_sample[CACHE_BIN_COUNT + 1]; /* weight; by bin, and for NO_BIN */
    struct bin_calls *checked_calls;           /* by bin, in the log of recent blocks; or NULL */
};

/*@ predicate is_bin_of(struct cache *c, struct bin *b) = \valid(c) && \base_addr(b) == \base_addr(c) &&
        \separated(b, &c->spare_groups, &c->random, &c->counts);
    predicate is_entered(struct cache *c) = !c->section.revoked && (c->kind == CACHE_THREAD ==> c->section.busy); */

/* The calling thread's, or NULL. */
static inline struct cache *own_cache(void)
{
    return sys_thread()->section != NO_SECTION ? (struct cache *)sys_thread()->section : NULL;
}

/* Raises `busy` in the calling thread's cache. It fails if the thread has none, or if a signal has
 * interrupted a section, which the slow path reports. The cache may have been revoked. */
/*@ requires section: \valid(section);
    assigns section->busy;
    ensures alone: section->busy && (\result <==> !\old(section->busy)); */
static ALWAYS_INLINE bool section_try_enter(struct section *section)
{
    if (UNLIKELY(section->busy)) /* only the owner stores it */
        return false;
    store_relaxed(&section->busy, true);
    compiler_fence();
    return true;
}

/*@ requires section: \valid(section);
    assigns section->busy;
    ensures left: !section->busy; */
static ALWAYS_INLINE void section_leave(struct section *section)
{
    store_release(&section->busy, false);
}

/* The same, and it also fails for a revoked cache. */
/*@ requires section: \valid(section);
    assigns section->busy;
    ensures entered: \result <==> !\old(section->busy) && !section->revoked;
    ensures else_as_it_was: section->busy <==> \result || \old(section->busy); */
static ALWAYS_INLINE bool section_try_enter_unrevoked(struct section *section)
{
    if (!section_try_enter(section))
        return false;
    if (LIKELY(!load_relaxed(&section->revoked)))
        return true;
    section_leave(section);
    return false;
}

/* Enters the calling thread's cache without a lock, or returns NULL. */
static ALWAYS_INLINE struct cache *cache_try_enter_own(void)
{
    struct section *section = sys_thread()->section;
    ASSUME(section != NULL);
    return section_try_enter_unrevoked(section) ? (struct cache *)section : NULL;
}

/* For the slow paths, which may take locks inside. */
/*@ requires cache: has_ledger && \valid(cache);
    assigns THE_SECTION(cache);
    ensures inside: is_entered(cache); */
void cache_enter(struct cache *cache);
/*@ requires cache: has_ledger && \valid(cache);
    assigns THE_SECTION(cache);
    ensures inside: \result ==> is_entered(cache);
    ensures else_as_it_was: !\result ==> cache->section.busy == \old(cache->section.busy); */
bool cache_enter_unless_stuck(struct cache *cache); /* see base/gate.h */
/*@ requires cache: \valid(cache);
    assigns cache->section.busy;
    ensures left: cache->kind == CACHE_THREAD ==> !cache->section.busy; */
void cache_leave(struct cache *cache);

/* Both need the cache's lock. No size is below a limit of 0, and no state word matches under a mask
 * of 0, so the fast paths need no test for a revoked cache. */
/*@ requires cache: \valid(cache);
    assigns cache->section.revoked, cache->section.state_mask, cache->section.size_limit, cache->revoked_ms;
    ensures shut: cache->section.revoked && cache->section.state_mask == 0 && cache->section.size_limit == 0; */
void cache_revoke(struct cache *cache);
/*@ requires cache: has_ledger && \valid(cache);
    assigns THE_SECTION(cache);
    ensures open: !cache->section.revoked && (cache->is_quiet ==> cache->section.size_limit == 0); */
void cache_restore(struct cache *cache);

static ALWAYS_INLINE struct bin *bin_at(struct cache *cache, size_t offset_bytes)
{
    struct bin *bin = (struct bin *)((char *)cache->bins + offset_bytes);
    COMPUTE_ONCE(bin);
    return bin;
}

/*@ assigns \nothing;
    ensures row: \result == \min(index, ROW_LARGE); */
static inline uint32_t bin_row(uint32_t index)
{
    return (uint32_t)size_min(index, ROW_LARGE);
}

/* Inside the section: adds the cache's counts to `total`. A turn counts a whole group in advance. */
static ALWAYS_INLINE void cache_count(const struct cache *cache, struct counts *total)
{
    counts_add(total, &cache->counts);
    for (uint32_t index = 0; index < CACHE_BIN_COUNT; index++)
        total->allocations[bin_row(index)] -= cache->bins[index].left;
}
