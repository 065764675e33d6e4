/* How often each mechanism has worked. These counts are for statistics, and steer nothing. Each
 * zone, arena and cache keeps its own, under the lock or in the section that covers it. */
#pragma once

#include "pure/size_class.h"
#include "sys/compiler.h"

enum event {
    EVENT_FASTBIN_PUT,
    EVENT_FASTBIN_HIT,
    EVENT_CONSOLIDATE,
    EVENT_REMOTE_BATCH, /* blocks that came back from another arena's cache */
    EVENT_SLAB_NEW,
    EVENT_SLAB_DELETE,
    EVENT_UNSORTED_IN,
    EVENT_UNSORTED_OUT,
    EVENT_SMALL_BIN_HIT,
    EVENT_LARGE_BIN_HIT,
    EVENT_LAST_REMAINDER_HIT,
    EVENT_BINMAP_HIT,
    EVENT_TOP_HIT,
    EVENT_SPLIT,
    EVENT_MERGE,
    EVENT_COMMIT,
    EVENT_RUN,
    EVENT_HUGE_PAGE_RUN, /* never happens, but version 1 of the statistics has it */
    EVENT_SEGMENT_MAP,
    EVENT_SEGMENT_UNMAP,
    EVENT_PURGE,
    EVENT_REFILL,
    EVENT_FLUSH,
    EVENT_GC,
    EVENT_ARENA_RETRY,
    EVENT_BUDGET_STEAL,
    EVENT_IDLE_DRAIN,
    EVENT_RESIZE_IN_PLACE,
    EVENT_REMAP,
    EVENT_COUNT,
};

/* Counts by class continue with one row for each of the other tiers. */
enum {
    ROW_LARGE = CLASS_COUNT,
    ROW_HUGE,
    ROW_COUNT
};

/* What a cache counts, and what its arena keeps of that when the cache leaves. */
struct counts {
    uint64_t allocations[ROW_COUNT];
    uint64_t misses[ROW_COUNT];
    uint64_t events[EVENT_COUNT];
    uint64_t limbo_blocks[CLASS_COUNT]; /* that it has sent there */
};

static ALWAYS_INLINE void counters_add(uint64_t *totals, const uint64_t *counters, size_t length)
{
    for (size_t i = 0; i < length; i++)
        totals[i] += counters[i];
}

static ALWAYS_INLINE void counts_add(struct counts *total, const struct counts *counts)
{
    counters_add(total->allocations, counts->allocations, ROW_COUNT);
    counters_add(total->misses, counts->misses, ROW_COUNT);
    counters_add(total->events, counts->events, EVENT_COUNT);
    counters_add(total->limbo_blocks, counts->limbo_blocks, CLASS_COUNT);
}
