/* Fork holds no lock of the heap's. It closes the gate (base/gate.h), which leaves the other threads
 * only their fast paths, and sets their caches aside. The program's own handlers, in the parent or
 * in the child, then find an ordinary heap with one thread in it. */
#include "heap/cache/fork.h"

#include "heap/arena/arena_list.h"
#include "heap/arena/walk.h"
#include "heap/base/ledger.h"
#include "heap/base/recent_log.h"
#include "heap/cache/bins.h"
#include "heap/cache/cache_list.h"
#include "heap/cache/decay.h"
#include "heap/cache/thread_cache.h"
#include "sys/process.h"
#include "sys/thread.h"

/* A lone thread has nobody to stop, and may be in a signal handler above a call of its own. */
static void prepare(void)
{
    add_relaxed(&config.ledger->fork_count, 1);
    if (is_single_threaded() || is_wrecked())
        return;
    sys_stdio_lock();
    add_relaxed(&config.gate->forks, 1);
    gate_close();
    sys_thread()->is_forking = true;
    heap_lock(&config.caches->lock);
    caches_set_aside();
    heap_unlock(&config.caches->lock);
}

/* Inherited blocks carry the canary secret, so it stays. Placement changes without a system call,
 * which a sandbox might refuse. A call that a signal has interrupted goes on with its ready group. */
static void reseed(bool is_above_call)
{
    config.ledger->random = ledger_random() ^ clock_ms();
    for (uint32_t index = 0; index < arena_count(); index++)
        arena_seed(arena_at(index));
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        if (is_above_call)
            cache->random = ledger_random();
        else
            cache_seed(cache);
    }
    if (is_logging_recent()) /* ready groups have turned back unlogged */
        config.ledger->recent_log->count = RECENT_LOG_BLOCKS + 1;
}

static void probe(uintptr_t start, size_t bytes)
{
    if (bytes != 0 && !sys_advise(start, bytes, ADVICE_NONE))
        store_relaxed(&config.ledger->lacks_pages, true);
}

static void probe_segment(struct walk *walk, struct segment *segment)
{
    (void)walk;
    probe(page_address(segment, 0), segment->committed_pages * PAGE_BYTES);
}

static void probe_huge(struct walk *walk, struct huge *huge)
{
    (void)walk;
    if (state_is_live(load_relaxed(&huge->state))) /* a child has no other thread */
        probe(huge->body, huge->body_bytes);
}

/* A program that keeps a block from its child rounds out to whole pages, and so takes its neighbours too.
 * Above a call that a signal has interrupted the heap cannot be walked, so the worst is assumed. */
static void look_for_missing_pages(bool is_above_call)
{
    store_relaxed(&config.ledger->lacks_pages, is_above_call);
    if (!is_above_call)
        walk_heap(&(struct walk){&(struct cursor){0}, &(int64_t){INT64_MAX}, 0, INT64_MAX,
                                 .after_segment = probe_segment, .on_huge = probe_huge});
}

static void finish(bool in_child)
{
    if (is_wrecked()) {
        if (sys_thread()->is_forking)
            sys_stdio_unlock(in_child);
        return;
    }
    bool is_above_call = is_call_interrupted();
    heap_lock(&config.caches->lock);
    caches_end_aside(in_child);
    if (in_child) {
        if (config.policy.seed == 0)
            reseed(is_above_call);
        look_for_missing_pages(is_above_call);
        decay_in_child();
    } else if (config.policy.seed == 0) {
        (void)ledger_random(); /* so that the next child differs from this one */
    }
    heap_unlock(&config.caches->lock);
    if (!sys_thread()->is_forking)
        return;
    sys_thread()->is_forking = false;
    subtract_relaxed(&config.gate->forks, in_child ? config.gate->forks : 1);
    gate_open(in_child);
    sys_stdio_unlock(in_child);
}

static void parent(void)
{
    finish(false);
}

static void child(void)
{
    if (config.diagnostics != NULL)
        diagnostics_in_child();
    finish(true);
}

void fork_handlers_start(void)
{
    sys_on_fork(prepare, parent, child);
}
