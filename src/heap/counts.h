/* What a cache counts, and what its arena keeps of that when the cache leaves. */
#pragma once

#include "heap/events.h"
#include "pure/size_class.h"

/* Counts by class continue with one row for each of the other tiers. */
enum {
    ROW_LARGE = CLASS_COUNT,
    ROW_HUGE,
    ROW_COUNT
};

struct counts {
    uint64_t allocations[ROW_COUNT];
    uint64_t misses[ROW_COUNT];
    uint64_t events[EVENT_COUNT];
};

static inline void counts_add(struct counts *total, const struct counts *counts)
{
    for (uint32_t row = 0; row < ROW_COUNT; row++) {
        total->allocations[row] += counts->allocations[row];
        total->misses[row] += counts->misses[row];
    }
    for (uint32_t event = 0; event < EVENT_COUNT; event++)
        total->events[event] += counts->events[event];
}
