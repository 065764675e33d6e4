#include "heap/fork.h"

#include "heap/arena_list.h"
#include "heap/cache_list.h"
#include "heap/huge.h"
#include "heap/metadata.h"
#include "heap/upkeep.h"
#include "sys/kernel.h"
#include "sys/process.h"
#include "sys/thread.h"

/* All locks under the cache list's, in lock order. Other threads' caches are not among them,
 * because the child gives those up. */
static void for_inner_locks(void (*apply)(struct lock *lock))
{
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        if (cache->kind == CACHE_EXPLICIT)
            apply(&cache->lock);
    }
    apply(&config.caches->shared->lock);
    for (uint32_t index = 0; index < arena_count(); index++)
        apply(&arena_at(index)->lock);
    apply(&config.huge->lock);
    if (config.diagnostics != NULL)
        diagnostics_for_locks(apply);
    apply(&config.metadata->lock);
}

/* A lone thread takes no locks: it may be in a signal handler, above a call that holds one. */
static void prepare(void)
{
    if (is_single_threaded())
        return;
    sys_stdio_lock();
    lock_take(&config.caches->lock);
    for_inner_locks(lock_take);
    sys_thread()->holds_all_locks = true;
}

static void unlock_all(bool in_child)
{
    if (!sys_thread()->holds_all_locks)
        return;
    sys_thread()->holds_all_locks = false;
    for_inner_locks(lock_drop);
    lock_drop(&config.caches->lock);
    sys_stdio_unlock(in_child);
}

static void parent(void)
{
    (void)ledger_random(); /* so that the next child differs from this one */
    unlock_all(false);
}

/* Inherited blocks carry the canary secret, so it stays. Placement changes without a system call,
 * which a sandbox might refuse. */
static void reseed(void)
{
    config.ledger->random = ledger_random() ^ sys_now_ms();
    for (uint32_t index = 0; index < arena_count(); index++)
        arena_at(index)->random = ledger_random();
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache))
        cache->random = ledger_random();
    config.caches->shared->random = ledger_random();
    /* Blocks already in the bins would come out in the parent's order. */
    struct cache *own = sys_thread()->cache;
    if (own != NULL && !load_relaxed(&own->busy))
        cache_shuffle(own);
}

static void child(void)
{
    for (struct cache *cache = cache_after(NULL), *next; cache != NULL; cache = next) {
        next = cache_after(cache);
        if (cache->kind == CACHE_THREAD && cache != sys_thread()->cache) {
            cache_detach(cache);
            config.caches->lost_caches = true;
        }
    }
    reseed();
    decay_reset();
    if (config.diagnostics != NULL)
        diagnostics_in_child();
    unlock_all(true);
}

void fork_handlers_start(void)
{
    sys_on_fork(prepare, parent, child);
}
