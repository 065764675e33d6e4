#include "heap/cache/decay.h"

#include "heap/arena/arena_list.h"
#include "heap/arena/huge.h"
#include "heap/base/metadata.h"
#include "heap/cache/cache_pause.h"

enum {
    STEP_MIN_PAGES = 1024,
    STEP_MAX_PAGES = 4096,
    STEP_PAGES_PER_MS = 64,
    /* Growth is offset in steps of at least this, to keep the system calls few. */
    OFFSET_MIN_BYTES = 256 << 10,
    /* A call offsets at most its own block and this. */
    OFFSET_SPARE_BYTES = 1 << 20,
    /* What it may spend on finding the pages. */
    OFFSET_SEARCH_PAGES = 256,
    EPOCH_MIN_GROWTH_BYTES = 1 << 20,
    LEAST_ALLOWANCE_BYTES = 1 << 20,
    REFAULT_ALLOWANCE_BYTES = 32 << 20,
    DRAIN_INTERVAL_MS = 100,
};

static void restart_clock(struct decay *decay)
{
    decay->epoch_ms = clock_ms();
    decay->laps_due = 0;
    store_relaxed(&decay->due_ms, decay->epoch_ms + config.policy.decay_interval_ms);
}

bool decay_start(void)
{
    config.decay = metadata_new(sizeof *config.decay);
    if (config.decay != NULL)
        restart_clock(config.decay);
    return config.decay != NULL;
}

void decay_in_child(void)
{
    restart_clock(config.decay);
    if (own_cache() != NULL)
        store_relaxed(&own_cache()->last_tick_ms, config.decay->epoch_ms);
}

/* As in glibc, a negative M_TRIM_THRESHOLD keeps all memory. */
static bool try_lock(struct decay *decay)
{
    return tuning_get(TUNING_TRIM_THRESHOLD) != UINT64_MAX && heap_try_lock(&decay->lock);
}

/* A lap that is under way has passed some pages too early, so another must follow it. */
static void begin_epochs(struct decay *decay, uint64_t count)
{
    add_relaxed(&config.ledger->epoch, size_min(count, DECAY_AGE));
    decay->laps_due = decay->laps_due == 0 ? 1 : 2;
    store_relaxed(&decay->due_ms, 0);
}

void decay_step(uint64_t now_ms, uint64_t quiet_ms)
{
    struct decay *decay = config.decay;
    uint64_t interval_ms = config.policy.decay_interval_ms;
    if (now_ms < load_relaxed(&decay->due_ms) || !try_lock(decay))
        return;
    if (now_ms >= decay->epoch_ms + interval_ms) {
        uint64_t count = (now_ms - decay->epoch_ms) / interval_ms;
        decay->epoch_ms += count * interval_ms;
        begin_epochs(decay, count);
        subtract_relaxed(&config.ledger->refault_bytes,
                         load_relaxed(&config.ledger->refault_bytes) / 2);
    }
    size_t pages = size_clamp(quiet_ms * STEP_PAGES_PER_MS, STEP_MIN_PAGES, STEP_MAX_PAGES);
    struct purge purge = {(int64_t)pages * WORK_PER_PAGE, SIZE_MAX, .min_age = DECAY_AGE};
    if (decay->laps_due > 0 && caches_drain_idle(&decay->cache_node, now_ms, &purge) &&
        lap_go_on(&decay->lap, &purge)) {
        decay->laps_due--;
        decay->cache_node = 0;
    }
    store_relaxed(&decay->due_ms, decay->laps_due > 0 ? 0 : decay->epoch_ms + interval_ms);
    heap_unlock(&decay->lock);
}

/* The idle memory that may stay at a new peak. A busy heap has some anyway, and would only fault it
 * back in. Where that has been seen to happen, more may stay. */
static size_t allowance(size_t used_bytes)
{
    return LEAST_ALLOWANCE_BYTES + used_bytes / 16 +
           size_min(load_relaxed(&config.ledger->refault_bytes),
                    size_max(REFAULT_ALLOWANCE_BYTES, used_bytes / 4));
}

/* Returns the bytes that it could not find. */
static size_t purge_anywhere(struct decay *decay, size_t bytes)
{
    size_t pages = pages_for(size_max(bytes, OFFSET_MIN_BYTES));
    struct purge purge = {(int64_t)(2 * pages + OFFSET_SEARCH_PAGES) * WORK_PER_PAGE, pages,
                          .is_offset = true};
    /* It goes on where it last stopped, and so comes to the pages that have had the longest to be used. */
    if (lap_go_on(&decay->offset, &purge))
        lap_go_on(&decay->offset, &purge);
    return size_above(bytes, purge.purged_pages * PAGE_BYTES);
}

static void raise_ceiling(struct decay *decay, size_t bytes)
{
    if (bytes > load_relaxed(&decay->ceiling_bytes))
        store_relaxed(&decay->ceiling_bytes, bytes);
    /* Growth ages memory as time does, so that a few survivors do not pin a past phase's slabs. */
    if (bytes >= decay->epoch_ceiling_bytes + size_max(bytes / 32, EPOCH_MIN_GROWTH_BYTES)) {
        decay->epoch_ceiling_bytes = bytes;
        begin_epochs(decay, 1);
    }
}

void decay_offset_growth(size_t bytes)
{
    struct decay *decay = config.decay;
    size_t footprint = load_relaxed(&config.ledger->footprint_bytes);
    size_t idle = load_relaxed(&config.ledger->idle_bytes);
    size_t used = size_above(footprint, idle);
    size_t growth = size_above(footprint, load_relaxed(&decay->ceiling_bytes));
    /* Most of what the quarantines hold cannot be purged. */
    size_t kept = used / 4 + arena_count() * config.policy.unsorted_quarantine.budget_bytes;
    size_t surplus = size_above(size_above(idle, kept), tuning_get(TUNING_TRIM_THRESHOLD));
    if (size_max(growth, surplus) < OFFSET_MIN_BYTES || !try_lock(decay))
        return;
    size_t excess = size_min(growth, size_above(idle, allowance(used)));
    size_t wanted = size_min(size_max(excess, surplus), size_min(bytes, idle) + OFFSET_SPARE_BYTES);
    size_t missing = wanted > 0 ? purge_anywhere(decay, wanted) : 0;
    raise_ceiling(decay, footprint - size_above(excess, missing));
    heap_unlock(&decay->lock);
}

bool heap_trim(bool insists)
{
    uint64_t now_ms = clock_ms();
    bool reaches_threads = insists || now_ms >= load_relaxed(&config.decay->next_drain_ms);
    caches_drain(reaches_threads);
    if (reaches_threads && !is_single_threaded())
        store_relaxed(&config.decay->next_drain_ms, clock_ms() + DRAIN_INTERVAL_MS);
    huge_drain();
    return lap_whole(true);
}
