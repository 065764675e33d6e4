/* Ticks: the work that time and use bring round. That is the GC, the cache budget, and decay. */
#pragma once

#include "heap/cache/cache.h"

struct tick {
    bool is_due;
    uint64_t now_ms;
    uint64_t quiet_ms; /* since the tick before */
};

/* A slow call ends with both. The first runs in the section, and ticks if that is due. The second comes
 * after it, and purges what the time, or the growth by a block of `bytes`, asks for. */
struct tick cache_tick(struct cache *cache, bool is_free);
void heap_keep_up(struct tick tick, size_t bytes);
