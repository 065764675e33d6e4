#include "heap/cache/cache.h"

#include "heap/base/recent_log.h"

void cache_revoke(struct cache *cache)
{
    store_relaxed(&cache->section.revoked, true);
    store_relaxed(&cache->section.state_mask, 0);
    store_relaxed(&cache->section.size_limit, 0);
    cache->revoked_ms = clock_ms();
}

void cache_restore(struct cache *cache)
{
    cache->turns_inline = config.policy.turns_inline && !is_logging_recent();
    store_relaxed(&cache->section.revoked, false);
    store_relaxed(&cache->section.state_mask, config.policy.fast_state_mask);
    store_relaxed(&cache->section.size_limit, cache->is_quiet ? 0 : config.policy.fast_size_limit);
}

/* The gate comes first. A thread that waited for it in its section would hold up a pause, and
 * the pause would hold up the fork. */
/*@ requires cache: has_ledger && \valid(cache);
    assigns THE_SECTION(cache);
    ensures inside: !cache->section.revoked && cache->section.busy; */
static void enter_own_inside_gate(struct cache *cache)
{
    if (!section_try_enter_unrevoked(&cache->section)) {
        heap_lock(&cache->lock);
        cache_restore(cache);
        store_relaxed(&cache->section.busy, true);
        heap_unlock(&cache->lock);
    }
}

void cache_enter(struct cache *cache)
{
    if (cache->kind != CACHE_THREAD) {
        heap_lock(&cache->lock);
        store_relaxed(&cache->section.revoked, false);
        return;
    }
    gate_enter();
    enter_own_inside_gate(cache);
}

bool cache_enter_unless_stuck(struct cache *cache)
{
    if (!gate_enter_unless_stuck())
        return false;
    if (cache->kind == CACHE_THREAD) {
        enter_own_inside_gate(cache);
    } else {
        cache_enter(cache);
        gate_leave();
    }
    return true;
}

void cache_leave(struct cache *cache)
{
    if (cache->kind != CACHE_THREAD) {
        heap_unlock(&cache->lock);
        return;
    }
    section_leave(&cache->section);
    gate_leave();
}
