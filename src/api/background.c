#include "api/background.h"

#include "api/sweeping.h"
#include "diagnose/output.h"
#include "diagnose/sys/files.h"
#include "heap/base/gate.h"
#include "heap/cache/thread_cache.h"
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
    bool is_started; /* stored with release, after the keepers' key and the next */
    uint32_t process_id;
    uint32_t mood;        /* a futex; changed with acquire and release */
    uint32_t stops;       /* a futex; stored with release, before the mood changes */
    struct chores chores; /* the thread's, which outlast a pause */
    struct lock lock;     /* for the rest; no lock of the heap's is held with it */
    int keepers;
    int pauses;
    bool is_running;
    bool has_complained;
} background;

static void work(void)
{
    sys_thread()->is_keeper = true; /* or an allocation would make it keep itself alive */
    for (;;) {
        bool was_used = exchange_acq_rel(&background.mood, MOOD_CALM) == MOOD_ACTIVE;
        if (load_acquire(&background.stops) || is_wrecked())
            return;
        uint64_t pause_ms = chores_round(&background.chores, was_used);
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
    print_notice("going without the background thread: %s", error_words(error));
}

static void start_thread(void)
{
    /* Relaxed: to start the thread orders these. */
    store_relaxed(&background.stops, false);
    store_relaxed(&background.mood, MOOD_ACTIVE);
    int error = sys_spawn(work);
    background.is_running = error == 0;
    if (error != 0 && !background.has_complained)
        complain(error);
    background.has_complained |= error != 0;
}

/* To wait for the thread leaves the program's exit handlers to a thread of its own. */
static void stop_thread(void)
{
    if (!sys_has_spawned())
        return;
    store_release(&background.stops, true);
    sys_wake_one(&background.stops);
    wake();
    if (is_wrecked())
        return;
    sys_join();
    background.is_running = false;
}

/* The thread runs while it has a keeper and no pause. Neither a signal handler nor an allocation may
 * come back for the lock. A child that was forked during a pause has already forgotten it. */
static void recount(int keepers, int pauses)
{
    sigset_t mask = sys_block_signals();
    bool was_keeper = sys_thread()->is_keeper;
    sys_thread()->is_keeper = true;
    lock_take(&background.lock);
    background.keepers += keepers;
    background.pauses += background.pauses + pauses >= 0 ? pauses : 0;
    bool is_wanted = background.keepers > 0 && background.pauses == 0;
    if (is_wanted && !background.is_running)
        start_thread();
    else if (!is_wanted && background.is_running)
        stop_thread();
    lock_drop(&background.lock);
    sys_thread()->is_keeper = was_keeper;
    sys_restore_signals(&mask);
}

/* The flag comes first, since the key may allocate. */
static void become_keeper(void)
{
    sys_thread()->is_keeper = true;
    if (sys_watch_keeper())
        recount(1, 0);
}

static void on_keeper_exit(void *unused)
{
    (void)unused;
    recount(-1, 0);
}

static void in_child(void)
{
    background = (struct background){.is_started = true, .process_id = sys_process_id()};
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
    background.process_id = sys_process_id();
    store_release(&background.is_started, true);
    if (!sys_thread()->is_keeper)
        become_keeper();
}

/* The thread may be waiting for a lock or a gate that the caller has. A child of vfork or of a bare
 * clone has no thread of ours, and must get none. */
bool background_pause(void)
{
    if (!load_acquire(&background.is_started) || is_wrecked() || is_call_interrupted() ||
        sys_thread()->is_forking || sys_is_spawned() || sys_process_id() != background.process_id)
        return false;
    recount(0, 1);
    return true;
}

void background_resume(void)
{
    recount(0, -1);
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
