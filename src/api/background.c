#include "api/background.h"

#include "api/sweeping.h"
#include "diagnose/output.h"
#include "heap/base/gate.h"
#include "heap/cache/cache.h"
#include "inspect/chores.h"
#include "sys/process.h"
#include "sys/spawn.h"
#include "sys/thread.h"

#include <errno.h>

enum mood {
    MOOD_ACTIVE, /* the program has made a slow call since the last round */
    MOOD_CALM,
    MOOD_ASLEEP,
};

/* Static, like the thread itself, which belongs to the process and not to the heap. */
static struct background {
    bool is_started;  /* stored with release, after the keepers' key */
    uint32_t mood;    /* a futex; changed with acquire and release */
    uint32_t stops;   /* a futex; stored with release, before the mood changes */
    struct lock lock; /* for the rest; no lock of the heap's is held with it */
    uint32_t keepers;
    bool is_running;
} background;

static void work(void)
{
    struct chores chores = {0};
    sys_thread()->is_keeper = true; /* or an allocation would make it keep itself alive */
    for (;;) {
        bool was_used = exchange_acq_rel(&background.mood, MOOD_CALM) == MOOD_ACTIVE;
        if (load_acquire(&background.stops) || is_wrecked())
            return;
        uint64_t pause_ms = chores_round(&chores, was_used);
        if (config.policy.sweeps)
            sweeping_tell_trouble();
        uint32_t calm = MOOD_CALM;
        if (pause_ms == CHORES_DONE && compare_swap_acq_rel(&background.mood, &calm, MOOD_ASLEEP))
            sys_wait(&background.mood, MOOD_ASLEEP);
        else /* with no chores to set the pace, a busy program would keep it spinning */
            sys_wait_ms(&background.stops, false, size_min(pause_ms, 1000));
    }
}

static void wake(void)
{
    if (exchange_acq_rel(&background.mood, MOOD_ACTIVE) == MOOD_ASLEEP)
        sys_wake_one(&background.mood);
}

static void complain(int error)
{
    struct text text = {.descriptor = STDERR_DESCRIPTOR};
    print(&text, "redoubt: going without the background thread: errno %ld\n", (long)error);
    text_flush(&text);
}

static void count_keeper(void)
{
    lock_take(&background.lock);
    if (background.keepers++ == 0) {
        store_release(&background.stops, false);
        int error = sys_spawn(work);
        background.is_running = error == 0;
        if (error != 0)
            complain(error);
    }
    lock_drop(&background.lock);
}

/* The flag comes first, since both calls may allocate. */
static void become_keeper(void)
{
    sys_thread()->is_keeper = true;
    if (sys_watch_keeper())
        count_keeper();
}

/* To wait for the thread leaves the program's exit handlers to a thread of its own. */
static void on_keeper_exit(void *unused)
{
    (void)unused;
    lock_take(&background.lock);
    if (--background.keepers == 0 && background.is_running) {
        store_release(&background.stops, true);
        sys_wake_one(&background.stops);
        wake();
        if (!is_wrecked())
            sys_join();
    }
    lock_drop(&background.lock);
}

static void in_child(void)
{
    background = (struct background){.is_started = true};
    if (!is_wrecked())
        become_keeper();
}

void background_start(void)
{
    if (!sys_on_keeper_exit(on_keeper_exit)) {
        complain(EAGAIN);
        return;
    }
    sys_on_fork(NULL, NULL, in_child);
    store_release(&background.is_started, true);
    if (!sys_thread()->is_keeper)
        become_keeper();
}

void background_notify(bool may_keep)
{
    const struct thread *thread = sys_thread();
    /* A thread with a cache has its exit handlers still to come. */
    if (may_keep && !thread->is_keeper && own_cache() != NULL && !thread->is_forking &&
        load_acquire(&background.is_started))
        become_keeper();
    if (load_relaxed(&background.mood) != MOOD_ACTIVE)
        wake();
}
