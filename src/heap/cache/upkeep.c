#include "heap/cache/upkeep.h"

#include "heap/cache/bins.h"
#include "heap/cache/cache_pause.h"
#include "heap/cache/decay.h"

enum {
    QUIET_MS = 20
};

/* The fast paths read no clock. So that decay need not wait for a slow caller, a thread counts as quiet
 * if its last tick took long to come, or came from a run of frees. */
void cache_leave_ticking(struct cache *cache, size_t bytes, bool is_free)
{
    uint64_t now_ms = clock_ms();
    uint64_t quiet_ms = now_ms - peek(&cache->last_tick_ms);
    bool ticks = cache->until_tick < 0 || quiet_ms >= QUIET_MS;
    if (ticks) {
        store_relaxed(&cache->last_tick_ms, now_ms);
        cache->until_tick = cache->until_tick < 0 ? TICK_CALLS : cache->until_tick;
        cache->is_quiet = is_free || quiet_ms >= QUIET_MS;
        cache_collect(cache);
    }
    cache_leave(cache);
    decay_offset_growth(bytes);
    if (!ticks)
        return;
    /* Before the budget is spent, so that busy caches have room to grow. */
    if (!budget_has_room(config.policy.cache_budget_bytes / 4))
        caches_steal_budget(now_ms);
    decay_step(now_ms, quiet_ms);
}
