#include "heap/cache/cache.h"

void cache_revoke(struct cache *cache)
{
    store_relaxed(&cache->section.revoked, true);
    store_relaxed(&cache->section.state_mask, 0);
    store_relaxed(&cache->section.size_limit, 0);
    cache->revoked_ms = clock_ms();
}

void cache_restore(struct cache *cache)
{
    store_relaxed(&cache->section.revoked, false);
    store_relaxed(&cache->section.state_mask, config.policy.fast_state_mask);
    store_relaxed(&cache->section.size_limit, cache->is_quiet ? 0 : config.policy.fast_size_limit);
}

void cache_enter(struct cache *cache)
{
    if (cache->kind != CACHE_THREAD) {
        heap_lock(&cache->lock);
        store_relaxed(&cache->section.revoked, false);
        return;
    }
    /* The gate comes first. A thread that waited for it in its section would hold up a pause, and
     * the pause would hold up the fork. */
    gate_enter();
    if (!section_try_enter_unrevoked(&cache->section)) {
        heap_lock(&cache->lock);
        cache_restore(cache);
        store_relaxed(&cache->section.busy, true);
        heap_unlock(&cache->lock);
    }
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
