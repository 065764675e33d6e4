#include "heap/upkeep.h"

#include "heap/arena_list.h"
#include "heap/cache_list.h"
#include "heap/cache_pause.h"
#include "heap/huge.h"
#include "heap/metadata.h"
#include "heap/purge.h"
#include "sys/kernel.h"
#include "sys/thread.h"

enum {
    TICK_WEIGHT = 256 * CALL_WEIGHT,
    /* A thread that calls seldom ticks sooner, or decay would wait on it. */
    QUIET_TICK_WEIGHT = 4 * CALL_WEIGHT,
    QUIET_MS = 50,
    SLOW_FREE_WEIGHT = 32 * CALL_WEIGHT,
    /* One more than DECAY_AGE, which leaves a pass for finding and draining idle caches. */
    PASSES_PER_DECAY = 4,
};

struct decay {
    struct lock lock; /* only ever tried, and with no other held */
    uint64_t due_ms;  /* relaxed */
    uint64_t last_ms;
    uint32_t repeat_passes;
};

static uint64_t pass_interval_ms(void)
{
    return size_max(config.options.decay_ms / PASSES_PER_DECAY, 1);
}

bool decay_start(void)
{
    config.decay = metadata_new(sizeof *config.decay);
    if (config.decay == NULL)
        return false;
    config.decay->last_ms = sys_now_ms();
    config.decay->due_ms = config.decay->last_ms + pass_interval_ms();
    return true;
}

void decay_reset(void)
{
    config.decay->lock = (struct lock){0};
}

static bool decay_arenas(uint32_t passes, enum release release)
{
    bool released = false;
    for (uint32_t index = 0; index < arena_count(); index++)
        released |= arena_decay(arena_at(index), passes, release);
    return released;
}

/* A late pass makes up for those it missed. It can only revoke the caches that slept meanwhile, so
 * it is repeated as soon as they can be drained. Neither may hurry the quarantine, whose blocks
 * could have been freed a moment ago. */
static void decay_pass(struct decay *decay, uint64_t now_ms)
{
    uint32_t passes = (uint32_t)size_min((now_ms - decay->last_ms) / pass_interval_ms(), DECAY_AGE);
    bool repeats = passes > 1 && decay->repeat_passes == 0 && !is_single_threaded();
    enum release release = decay->repeat_passes == 0 ? RELEASE_OLD : RELEASE_NONE;
    passes = (uint32_t)size_max(passes, decay->repeat_passes);
    decay->repeat_passes = repeats ? passes : 0;
    decay->last_ms = now_ms;
    store_relaxed(&decay->due_ms,
                  now_ms + (repeats ? 2 * REVOCATION_GRACE_MS : pass_interval_ms()));
    caches_drain_idle(now_ms);
    decay_arenas(passes, release);
}

/* Fork does not take this lock, yet between its handlers every try succeeds. */
static void decay_if_due(uint64_t now_ms)
{
    struct decay *decay = config.decay;
    if (now_ms < load_relaxed(&decay->due_ms) || tuning_get(TUNING_TRIM_THRESHOLD) == UINT64_MAX ||
        sys_thread()->holds_all_locks || !lock_try(&decay->lock))
        return;
    if (now_ms >= load_relaxed(&decay->due_ms))
        decay_pass(decay, now_ms);
    lock_drop(&decay->lock);
}

static void arm(struct cache *cache, int64_t until_tick, int64_t until_sample)
{
    cache->countdown = until_tick < until_sample ? until_tick : until_sample;
    cache->tick_extra = until_tick - cache->countdown;
    cache->sample_extra = until_sample - cache->countdown;
}

int64_t ticker_count_allocation(struct cache *cache, size_t size)
{
    cache->countdown -= allocation_weight(size_min(size, REQUEST_MAX_BYTES));
    return cache->countdown + cache->sample_extra;
}

void ticker_set_sample(struct cache *cache, int64_t weight)
{
    arm(cache, cache->countdown + cache->tick_extra, weight);
}

void ticker_count_frees(struct cache *cache)
{
    arm(cache, cache->countdown + cache->tick_extra - SLOW_FREE_WEIGHT,
        cache->countdown + cache->sample_extra);
}

void cache_leave_ticking(struct cache *cache)
{
    if (cache->countdown + cache->tick_extra >= 0) {
        cache_leave(cache);
        return;
    }
    uint64_t now_ms = sys_now_ms();
    bool is_quiet = now_ms - cache->last_tick_ms >= QUIET_MS;
    cache->last_tick_ms = now_ms;
    arm(cache, is_quiet ? QUIET_TICK_WEIGHT : TICK_WEIGHT, cache->countdown + cache->sample_extra);
    /* The list's lock comes before a section, so it can only be tried. */
    if (cache->wants_budget && cache->kind != CACHE_SHARED && lock_try(&config.caches->lock)) {
        cache->events[EVENT_BUDGET_STEAL] += cache_claim_budget(cache);
        cache->wants_budget = false;
        lock_drop(&config.caches->lock);
    }
    cache_collect(cache);
    cache_leave(cache);
    decay_if_due(now_ms);
}

bool heap_trim(void)
{
    caches_drain_all();
    huge_drain();
    return decay_arenas(DECAY_AGE, RELEASE_ALL);
}
