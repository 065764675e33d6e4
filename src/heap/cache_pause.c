#include "heap/cache_pause.h"

#include "heap/cache_list.h"
#include "sys/kernel.h"
#include "sys/thread.h"

enum {
    BUSY_POLL_US = 50
};

/* Between fork's handlers another thread may sit in its section, waiting for one of the locks that
 * this thread holds. Its cache is then left alone. */
static bool is_pausable(const struct cache *cache)
{
    return cache->kind == CACHE_THREAD && cache != sys_thread()->cache &&
           !sys_thread()->holds_all_locks;
}

bool cache_is_still(const struct cache *cache)
{
    return cache->kind != CACHE_THREAD || cache == sys_thread()->cache || is_pausable(cache);
}

void caches_pause(void)
{
    bool any_revoked = false;
    lock_take(&config.caches->lock);
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        lock_take(&cache->lock);
        if (is_pausable(cache)) {
            store_relaxed(&cache->revoked, true);
            cache->revoked_ms = sys_now_ms();
            any_revoked = true;
        }
    }
    /* After this, an owner has either been seen to raise `busy`, or will see `revoked`. */
    if (any_revoked && !(config.options.membarrier && sys_barrier()))
        sys_sleep_us(REVOCATION_GRACE_MS * 1000);
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        while (is_pausable(cache) && load_acquire(&cache->busy))
            sys_sleep_us(BUSY_POLL_US);
    }
    lock_take(&config.caches->shared->lock);
}

void caches_resume(void)
{
    lock_drop(&config.caches->shared->lock);
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache))
        lock_drop(&cache->lock);
    lock_drop(&config.caches->lock);
}

void caches_drain_all(void)
{
    caches_pause();
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        if (cache_is_still(cache))
            cache_drain(cache, NULL);
    }
    cache_drain(config.caches->shared, NULL);
    caches_resume();
}

/* Under the cache's lock. Any use clears `revoked`, so it also marks the idle. */
static bool has_stayed_idle(struct cache *cache, uint64_t now_ms)
{
    if (load_relaxed(&cache->revoked))
        return now_ms >= cache->revoked_ms + REVOCATION_GRACE_MS && !load_acquire(&cache->busy) &&
               !cache_is_empty(cache);
    store_relaxed(&cache->revoked, true);
    cache->revoked_ms = sys_now_ms();
    return false;
}

static void drain_if_idle(struct cache *cache, uint64_t now_ms)
{
    lock_take(&cache->lock);
    if (has_stayed_idle(cache, now_ms)) {
        cache->events[EVENT_IDLE_DRAIN]++;
        if (cache->kind == CACHE_SHARED)
            cache_drain(cache, NULL);
        else
            cache_bequeath(cache);
    }
    lock_drop(&cache->lock);
}

void caches_drain_idle(uint64_t now_ms)
{
    lock_take(&config.caches->lock);
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        if (cache->kind == CACHE_EXPLICIT || is_pausable(cache))
            drain_if_idle(cache, now_ms);
    }
    drain_if_idle(config.caches->shared, now_ms);
    lock_drop(&config.caches->lock);
}
