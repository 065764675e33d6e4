#include "heap/cache/upkeep.h"

#include "heap/cache/bins.h"
#include "heap/cache/cache_pause.h"
#include "heap/cache/decay.h"

enum {
    QUIET_MS = 20,
    STILL_QUIET_MS = 2, /* shorter, as a quiet thread ticks after fewer calls */
    /* What a slow call counts for toward the tick, so that a thread that only frees ticks too, and a
     * quiet one that has become busy soon leaves the slow path. */
    FREE_CALLS = 16,
    QUIET_CALLS = 64,
    /* A free leaves the tick to a malloc, unless none has come for so long. */
    FREE_RUN_CALLS = TICK_CALLS / 2,
    VICTIM_TRIES = 8,
};

/* To lower the limit is always safe. To raise it must not undo a revocation, so that takes the lock,
 * which a section may only try. */
/*@ requires cache: has_ledger && \valid(cache) && (cache->section.revoked ==> cache->section.size_limit == 0);
    assigns THE_SECTION(cache), cache->is_quiet;
    ensures stays_revoked: \old(cache->section.revoked) ==> cache->section.revoked && cache->section.size_limit == 0;
    ensures slow: is_quiet && cache->kind == CACHE_THREAD ==> cache->section.size_limit == 0; */
static void set_quiet(struct cache *cache, bool is_quiet)
{
    if (is_quiet && cache->kind == CACHE_THREAD) {
        cache->is_quiet = true;
        store_relaxed(&cache->section.size_limit, 0);
    } else if (cache->is_quiet && heap_try_lock(&cache->lock)) {
        cache->is_quiet = false;
        if (!load_relaxed(&cache->section.revoked))
            cache_restore(cache);
        heap_unlock(&cache->lock);
    }
}

/* The fast paths read no clock. So that decay need not wait for a slow caller, a thread counts as quiet
 * if its last tick took long to come, or came from a run of frees. */
struct tick cache_tick(struct cache *cache, bool is_free)
{
    uint64_t now_ms = clock_ms();
    uint64_t quiet_ms = now_ms - peek(&cache->last_tick_ms);
    bool is_due = cache->until_tick < (is_free ? -FREE_RUN_CALLS : 0) || quiet_ms >= QUIET_MS;
    if (is_due) {
        store_relaxed(&cache->last_tick_ms, now_ms);
        cache->until_tick = TICK_CALLS;
        set_quiet(cache, is_free || quiet_ms >= (cache->is_quiet ? STILL_QUIET_MS : QUIET_MS));
        cache_collect(cache);
    }
    cache->until_tick -= is_free ? FREE_CALLS : cache->is_quiet ? QUIET_CALLS : 0;
    return (struct tick){is_due, now_ms, quiet_ms};
}

void heap_keep_up(struct tick tick, size_t bytes)
{
    /* Before the budget is spent, so that busy caches have room to grow. */
    if (tick.is_due && !budget_has_room(config.policy.cache_budget_bytes / 4))
        caches_steal_budget(tick.now_ms, VICTIM_TRIES, 1);
    decay_step(tick.now_ms, tick.quiet_ms);
    heap_settle(bytes);
}
