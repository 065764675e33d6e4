#include "heap/cache/cache_pause.h"

#include "heap/cache/bins.h"
#include "heap/cache/cache_list.h"

enum {
    BUSY_POLL_US = 50,
    /* Decay drains a cache that has stayed revoked for this long. */
    DRAINED_IDLE_MS = 30,
    /* A cache that has not ticked for this long may lose its part of the budget. */
    VICTIM_IDLE_MS = 8,
};

/* Such a cache is entered without its lock, so to hold the lock is not enough. */
static bool is_another_threads(const struct cache *cache)
{
    return cache->kind == CACHE_THREAD && cache != own_cache();
}

/* After this, the owner of a revoked cache has either been seen to raise `busy`, or will see
 * `revoked`. Where it fails, the cache must be left alone. */
static bool try_barrier(void)
{
    return config.policy.uses_membarrier && sys_barrier();
}

static void unlock_caches(bool with_shared)
{
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        if (with_shared || cache->kind != CACHE_SHARED)
            heap_unlock(&cache->lock);
    }
}

/* Fails, with no lock held, for want of a barrier. */
static bool try_pause(void)
{
    bool any_revoked = false;
    heap_lock(&config.caches->lock);
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        if (cache->kind != CACHE_SHARED)
            heap_lock(&cache->lock);
        /* The caller's own too, which keeps a signal handler off its fast paths. */
        if (cache->kind == CACHE_THREAD)
            cache_revoke(cache);
        any_revoked |= is_another_threads(cache);
    }
    if (any_revoked && !try_barrier()) {
        unlock_caches(false);
        heap_unlock(&config.caches->lock);
        return false;
    }
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        while (is_another_threads(cache) && load_acquire(&cache->section.busy))
            sys_sleep_us(BUSY_POLL_US);
    }
    /* Last, because the sections that have just ended may have needed them. */
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        if (cache->kind == CACHE_SHARED)
            heap_lock(&cache->lock);
    }
    return true;
}

void caches_pause(void)
{
    if (try_pause())
        return;
    /* No owner can restore its cache from behind the gate. The unlock makes the revocations visible. */
    gate_close();
    heap_lock(&config.caches->lock);
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        if (is_another_threads(cache))
            cache_revoke(cache);
    }
    caches_set_aside();
    heap_unlock(&config.caches->lock);
    (void)try_pause();
    config.caches->has_closed_gate = true;
}

void caches_resume(void)
{
    if (own_cache() != NULL) /* or its next call would be a slow one */
        cache_restore(own_cache());
    unlock_caches(true);
    bool has_closed_gate = config.caches->has_closed_gate;
    config.caches->has_closed_gate = false;
    if (has_closed_gate)
        caches_end_aside(false);
    heap_unlock(&config.caches->lock);
    if (has_closed_gate)
        gate_open(false);
}

void caches_drain(bool reaches_threads)
{
    if (reaches_threads) {
        caches_pause();
        for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache))
            cache_drain(cache, NULL);
        caches_resume();
        return;
    }
    heap_lock(&config.caches->lock);
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        if (!is_another_threads(cache) && !cache_is_empty(cache)) {
            cache_enter(cache);
            cache_drain(cache, NULL);
            cache_leave(cache);
        }
    }
    heap_unlock(&config.caches->lock);
}

/* Under the cache's lock. Any use clears `revoked`, so it also marks the idle. */
static bool has_stayed_idle(struct cache *cache, uint64_t now_ms)
{
    /* To drain a shared cache ends quarantines, which growth must not be able to hurry. */
    uint64_t wait_ms = size_max(DRAINED_IDLE_MS,
                                cache->kind == CACHE_SHARED ? config.policy.decay_interval_ms : 0);
    if (load_relaxed(&cache->section.revoked))
        return now_ms >= cache->revoked_ms + wait_ms;
    cache_revoke(cache);
    return false;
}

enum barrier {
    BARRIER_UNTRIED,
    BARRIER_DONE,
    BARRIER_FAILED,
};

/* For a revoked cache. Caches are revoked under the list's lock, so one barrier serves for all that were
 * when that was taken. Only another thread's cache gets one: a sandbox for one thread need not allow the call. */
static bool owner_is_outside(const struct cache *cache, enum barrier *barrier)
{
    if (!is_another_threads(cache))
        return true;
    if (*barrier == BARRIER_UNTRIED)
        *barrier = try_barrier() ? BARRIER_DONE : BARRIER_FAILED;
    return *barrier == BARRIER_DONE && !load_acquire(&cache->section.busy);
}

static void drain_if_idle(struct cache *cache, uint64_t now_ms, struct purge *purge,
                          enum barrier *barrier)
{
    heap_lock(&cache->lock);
    if (has_stayed_idle(cache, now_ms) && owner_is_outside(cache, barrier)) {
        purge->work -= (int64_t)(cache->limit_bytes / PAGE_BYTES) * WORK_PER_PAGE;
        cache->counts.events[EVENT_IDLE_DRAIN]++;
        if (cache->kind == CACHE_SHARED)
            cache_drain(cache, NULL);
        else
            cache_hand_over(cache);
    }
    heap_unlock(&cache->lock);
}

bool caches_drain_idle(uint32_t *node, uint64_t now_ms, struct purge *purge)
{
    if (!heap_try_lock(&config.caches->lock))
        return false;
    enum barrier barrier = BARRIER_UNTRIED;
    for (; *node < config.caches->used_nodes && purge->work > 0; ++*node, purge->work--) {
        struct cache *cache = cache_at_node(*node);
        if (cache != NULL && cache != own_cache() && !cache_is_empty(cache))
            drain_if_idle(cache, now_ms, purge, &barrier);
    }
    bool is_done = *node == config.caches->used_nodes;
    heap_unlock(&config.caches->lock);
    return is_done;
}

/* It waits for nothing. */
static bool try_steal(struct cache *victim, uint64_t now_ms)
{
    if (victim == NULL || victim->kind == CACHE_SHARED || victim == own_cache() ||
        cache_is_empty(victim) || load_relaxed(&victim->section.busy) ||
        now_ms < load_relaxed(&victim->last_tick_ms) + VICTIM_IDLE_MS ||
        !heap_try_lock(&victim->lock))
        return false;
    if (!load_relaxed(&victim->section.revoked))
        cache_revoke(victim);
    bool is_stolen = owner_is_outside(victim, &(enum barrier){BARRIER_UNTRIED});
    if (is_stolen) {
        victim->counts.events[EVENT_BUDGET_STEAL]++;
        /* One shared cache takes over all these quarantines, so their memory does not grow with the arenas. */
        cache_enter(config.caches->shared[0]);
        cache_drain(victim, config.caches->shared[0]);
        cache_leave(config.caches->shared[0]);
    }
    heap_unlock(&victim->lock);
    return is_stolen;
}

void caches_steal_budget(uint64_t now_ms, uint32_t tries, uint32_t victims)
{
    struct cache_list *list = config.caches;
    if (!heap_try_lock(&list->lock))
        return;
    for (tries = (uint32_t)size_min(tries, list->used_nodes - FIRST_CACHE_NODE);
         tries > 0 && victims > 0; tries--) {
        if (++list->victim_node >= list->used_nodes)
            list->victim_node = FIRST_CACHE_NODE;
        victims -= try_steal(cache_at_node(list->victim_node), now_ms);
    }
    heap_unlock(&list->lock);
}
