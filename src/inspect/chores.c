#include "inspect/chores.h"

#include "heap/base/ledger.h"
#include "heap/cache/decay.h"
#include "inspect/patrol.h"
#include "sweep/sweep.h"
#include "sys/thread.h"

enum {
    /* A block's longest way back is through an idle cache, a shared cache and an arena's quarantine.
     * Each takes up to three of decay's laps, and then its pages and its segment have to age. */
    DECAY_LAPS = 16,
    /* Longer than the grace of a revoked cache. */
    LAP_LEAST_MS = 50,
    STEP_PAUSE_MS = 2,
    PATROL_PAUSE_MS = 250,
    /* The lap that is under way has passed some blocks too early. */
    PATROL_LAPS = 2,
};

static uint64_t decay_round(struct chores *chores, uint64_t now_ms, bool was_used)
{
    uint64_t lap_ms = size_max(config.policy.decay_interval_ms, LAP_LEAST_MS);
    size_t footprint = load_relaxed(&config.ledger->footprint_bytes);
    decay_step(now_ms, lap_ms);
    /* The laps of a vast heap outlast their interval, so progress earns more time too. */
    if (was_used || load_relaxed(&config.ledger->footprint_bytes) < footprint)
        chores->decay_until_ms = now_ms + DECAY_LAPS * lap_ms;
    if (now_ms >= chores->decay_until_ms || keeps_all_memory())
        return CHORES_DONE;
    uint64_t due_ms = load_relaxed(&config.decay->due_ms);
    return due_ms == 0 ? STEP_PAUSE_MS : size_max(size_above(due_ms, now_ms), LAP_LEAST_MS);
}

static uint64_t patrol_round(struct chores *chores, uint64_t now_ms, bool was_used)
{
    if (was_used && config.policy.patrol_blocks != 0)
        chores->patrol_laps_due = PATROL_LAPS;
    if (chores->patrol_laps_due != 0 && now_ms >= chores->patrol_due_ms) {
        chores->patrol_laps_due -= patrol_at_leisure();
        chores->patrol_due_ms = now_ms + PATROL_PAUSE_MS;
    }
    return chores->patrol_laps_due != 0 ? chores->patrol_due_ms - now_ms : CHORES_DONE;
}

/* Once the program has been quiet for a lap of decay, what it left in limbo is judged too. */
static uint64_t sweep_round(struct chores *chores, uint64_t now_ms, bool was_used)
{
    if (!config.policy.sweeps)
        return CHORES_DONE;
    if (was_used)
        chores->sweep_due_ms = now_ms + size_max(config.policy.decay_interval_ms, LAP_LEAST_MS);
    sys_thread()->call = "sweep";
    if (sweep_at_leisure(false))
        return STEP_PAUSE_MS;
    if (chores->sweep_due_ms == 0 || now_ms < chores->sweep_due_ms)
        return chores->sweep_due_ms != 0 ? chores->sweep_due_ms - now_ms : CHORES_DONE;
    chores->sweep_due_ms = 0;
    return sweep_at_leisure(true) ? STEP_PAUSE_MS : CHORES_DONE;
}

uint64_t chores_round(struct chores *chores, bool was_used)
{
    uint64_t now_ms = clock_ms();
    uint64_t sweep_pause_ms = sweep_round(chores, now_ms, was_used);
    sys_thread()->call = "patrol";
    uint64_t decay_pause_ms =
        decay_round(chores, now_ms, was_used || sweep_pause_ms == STEP_PAUSE_MS);
    return size_min(size_min(sweep_pause_ms, decay_pause_ms),
                    patrol_round(chores, now_ms, was_used));
}
