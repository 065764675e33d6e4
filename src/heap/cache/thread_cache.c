#include "heap/cache/thread_cache.h"

#include "heap/cache/cache_list.h"
#include "heap/cache/decay.h"
#include "sys/process.h"
#include "sys/thread.h"

/* glibc frees a few blocks after the key destructors have run, when a new cache would never be
 * destroyed. So frees earn a thread its cache only once there have been this many. */
enum {
    FREES_BEFORE_CACHE = 64
};

static void on_thread_exit(void *cache)
{
    struct thread *thread = sys_thread();
    thread->exiting = true;
    thread->section = NO_SECTION;
    thread->call = "thread exit";
    if (is_wrecked())
        return;
    cache_destroy(cache);
    heap_settle(0);
}

void thread_caches_start(void)
{
    sys_on_thread_exit(on_thread_exit);
    if (own_cache() != NULL)
        sys_watch_thread(own_cache());
}

struct cache *cache_for_allocation(void)
{
    struct thread *thread = sys_thread();
    if (own_cache() != NULL || thread->exiting)
        return own_cache() != NULL ? own_cache() : config.caches->shared[0];
    if (!gate_enter_unless_stuck())
        return config.caches->shared[0];
    heap_lock(&config.caches->lock);
    struct cache *cache = cache_attach(CACHE_THREAD);
    heap_unlock(&config.caches->lock);
    gate_leave();
    if (cache == NULL)
        return config.caches->shared[0];
    /* Setting the key may allocate, which then finds the cache. Should it fail, the cache outlives
     * its thread, and decay empties it. */
    const char *call = thread->call;
    thread->section = &cache->section;
    if (thread->gate_depth == 0)
        thread->gate_lane = cache->node;
    sys_watch_thread(cache);
    thread->call = call;
    return cache;
}

struct cache *cache_for_free(void)
{
    struct thread *thread = sys_thread();
    if (own_cache() == NULL && ++thread->uncached_frees % FREES_BEFORE_CACHE != 0)
        return config.caches->shared[0];
    return cache_for_allocation();
}

bool is_call_interrupted(void)
{
    const struct thread *thread = sys_thread();
    return thread->gate_depth > thread->is_forking ||
           (own_cache() != NULL && peek(&thread->section->busy));
}
