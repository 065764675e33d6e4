#include "heap/cache/decay.h"

#include "heap/arena/arena_list.h"
#include "heap/arena/huge.h"
#include "heap/base/metadata.h"
#include "heap/cache/bins.h"
#include "heap/cache/cache_pause.h"

enum {
    STEP_MIN_PAGES = 1024,
    STEP_MAX_PAGES = 4096,
    STEP_PAGES_PER_MS = 64,
    /* Fewer are not worth a system call. */
    SETTLE_MIN_BYTES = 256 << 10,
    /* A call purges at most its own block and this, and spends so much more on finding the pages. */
    SETTLE_SPARE_BYTES = 3 << 20,
    SETTLE_SEARCH_PAGES = 256,
    /* What may stay idle at a new peak, beside a 32nd of it, and eight blocks like the one that makes it. */
    PEAK_ALLOWANCE_BYTES = 1 << 20,
    /* One part in so many of the growth raises the peak whatever is idle, so that a program which needs its
     * idle pages again soon stops losing them. */
    PEAK_CREEP = 8,
    /* Idle threads' caches count as free memory there, once an eighth of their budget is spent. */
    PEAK_VICTIM_TRIES = 256,
    PEAK_VICTIMS = 4,
    EPOCH_MIN_GROWTH_BYTES = 1 << 20,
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

static bool try_lock(struct decay *decay)
{
    return !keeps_all_memory() && heap_try_lock(&decay->lock);
}

/* A lap that is under way has passed some pages too early, so another must follow it. */
/*@ requires decay: has_ledger && \valid(decay) && \base_addr(decay) != \base_addr(config.ledger);
    assigns config.ledger->epoch, decay->laps_due, decay->due_ms;
    ensures whole_lap_follows: decay->due_ms == 0 && decay->laps_due > \min(\old(decay->laps_due), 1); */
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

/* One block after another needs room for the last, which is in quarantine, the next, and a copy. */
size_t heap_allowance(void)
{
    const struct ledger *ledger = config.ledger;
    size_t threshold = size_min(tuning_get(TUNING_TRIM_THRESHOLD), REQUEST_MAX_BYTES);
    return threshold + footprint_used() / 3 +
           arena_count() * config.policy.unsorted_quarantine.budget_bytes +
           3 * size_min(load_relaxed(&ledger->reused_bytes), arena_count() * threshold);
}

bool heap_has_surplus(void)
{
    return size_max(load_relaxed(&config.ledger->idle_bytes),
                    load_relaxed(&config.ledger->empty_bytes)) >=
           heap_allowance() + SETTLE_MIN_BYTES;
}

/* Returns the bytes that it has purged. */
static size_t purge_anywhere(struct decay *decay, size_t bytes, enum purge_scope scope)
{
    size_t pages = pages_for(size_max(bytes, SETTLE_MIN_BYTES));
    struct purge purge = {(int64_t)(2 * pages + SETTLE_SEARCH_PAGES) * WORK_PER_PAGE, pages,
                          .scope = scope};
    /* It goes on where it last stopped, and so comes to the pages that have had the longest to be used. */
    if (lap_go_on(&decay->settling, &purge))
        lap_go_on(&decay->settling, &purge);
    return purge.purged_pages * PAGE_BYTES;
}

/*@ requires decay: has_ledger && \valid(decay) && \base_addr(decay) != \base_addr(config.ledger) && \max(bytes, decay->epoch_ceiling_bytes) <= INT64_MAX;
    assigns config.ledger->epoch, decay->laps_due, decay->due_ms, decay->ceiling_bytes, decay->epoch_ceiling_bytes;
    ensures never_falls: decay->ceiling_bytes == \max(bytes, \old(decay->ceiling_bytes));
    ensures ages_with_growth: bytes < decay->epoch_ceiling_bytes + \max(bytes / 32, EPOCH_MIN_GROWTH_BYTES); */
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

void heap_settle(size_t bytes)
{
    struct decay *decay = config.decay;
    size_t footprint = load_relaxed(&config.ledger->footprint_bytes);
    size_t growth = size_above(footprint, load_relaxed(&decay->ceiling_bytes));
    if ((growth < SETTLE_MIN_BYTES && !heap_has_surplus()) || !try_lock(decay))
        return;
    if (growth >= SETTLE_MIN_BYTES && !budget_has_room(config.policy.cache_budget_bytes / 8 * 7))
        caches_steal_budget(clock_ms(), PEAK_VICTIM_TRIES, PEAK_VICTIMS);
    size_t idle = load_relaxed(&config.ledger->idle_bytes);
    size_t spared = PEAK_ALLOWANCE_BYTES + footprint / 32 +
                    8 * size_min(bytes, load_relaxed(&config.ledger->reused_bytes));
    size_t offset = size_min(growth - growth / PEAK_CREEP, size_above(idle, spared));
    size_t most = size_min(bytes, idle) + SETTLE_SPARE_BYTES, purged = 0;
    if (load_relaxed(&config.ledger->empty_bytes) > heap_allowance())
        purged = purge_anywhere(decay, most, PURGE_EMPTY);
    size_t wanted = size_min(size_max(offset, size_above(idle, heap_allowance())), most);
    if (purged < wanted)
        purged += purge_anywhere(decay, wanted - purged, PURGE_IDLE);
    raise_ceiling(decay, footprint - size_min(offset, purged));
    store_relaxed(&decay->is_behind, heap_has_surplus());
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
    bool has_released = lap_whole(true);
    heap_settle(0);
    return has_released;
}
