#include "inspect/patrol.h"

#include "heap/base/metadata.h"
#include "inspect/patrol_freed.h"
#include "inspect/patrol_live.h"
#include "inspect/patrol_work.h"
#include "sys/thread.h"

enum {
    /* Freed blocks get as much work as live ones if the quarantine and a group come to this many, and otherwise in
     * proportion, down to a quarter. So a round of them takes about as long in every preset. */
    EQUAL_WORK_DEPTH = 64,
    LEISURE_STEPS = 256,
    /* About a millisecond. */
    BRIEF_EXIT_WORK = 32768 * WORK_PER_SEAL,
};

struct patrol {
    struct lock lock; /* only ever tried: one thread at this work is enough */
    struct cursor cursor;
};

bool patrol_start(void)
{
    config.patrol = metadata_new(sizeof *config.patrol);
    return config.patrol != NULL;
}

static int64_t step_work(void)
{
    return (int64_t)config.policy.patrol_blocks * WORK_PER_SEAL;
}

static int64_t freed_work(void)
{
    size_t depth = size_clamp(config.policy.quarantine_depth + config.policy.widest_group,
                              EQUAL_WORK_DEPTH / 4, EQUAL_WORK_DEPTH);
    return step_work() * (int64_t)depth / EQUAL_WORK_DEPTH;
}

/* After a report, the program's handler for the abort must not meet the same damage again. */
bool patrol_begin_step(struct cache *cache)
{
    if (step_work() == 0 || sys_thread()->has_reported)
        return false;
    patrol_quarantines(cache, freed_work());
    return true;
}

/* Returns whether the lap has ended. */
static bool go_on_with_seals(int64_t work)
{
    struct patrol *patrol = config.patrol;
    if (!heap_try_lock(&patrol->lock))
        return false;
    uintptr_t suspect = patrol_seals(&patrol->cursor, &work, WAIT_NEVER);
    bool has_lapped = suspect == 0 && work > 0;
    store_relaxed(&config.ledger->patrol_steps, peek(&config.ledger->patrol_steps) + 1);
    store_relaxed(&config.ledger->patrol_laps, peek(&config.ledger->patrol_laps) + has_lapped);
    heap_unlock(&patrol->lock);
    if (suspect != 0)
        patrol_confirm(suspect, "patrol");
    return has_lapped;
}

void patrol_end_step(void)
{
    (void)go_on_with_seals(step_work());
}

bool patrol_at_leisure(void)
{
    patrol_all_freed(LEISURE_STEPS * freed_work(), false);
    return go_on_with_seals(LEISURE_STEPS * step_work());
}

static void check_seals(int64_t *work, enum patience patience, const char *call)
{
    struct cursor cursor = {0};
    for (uintptr_t suspect; (suspect = patrol_seals(&cursor, work, patience)) != 0;)
        patrol_confirm(suspect, call);
}

void patrol_all_seals(const char *call)
{
    check_seals(&(int64_t){INT64_MAX}, WAIT_FOREVER, call);
}

/* Live blocks come first, since nothing else will ever look at them. */
void patrol_at_exit(void)
{
    if (config.policy.exit_check == EXIT_CHECK_NONE || sys_thread()->has_reported || is_wrecked())
        return;
    bool is_whole = config.policy.exit_check == EXIT_CHECK_WHOLE;
    int64_t work = is_whole ? INT64_MAX : BRIEF_EXIT_WORK;
    check_seals(&work, WAIT_BRIEFLY, "exit");
    sys_thread()->call = "exit";
    patrol_all_freed(work, is_whole);
}
