/* The life of a thread's cache: made on first use, and destroyed at the thread's exit. */
#pragma once

#include "heap/cache/cache.h"

/* The calling thread's cache, or the shared one while it has none. */
struct cache *cache_for_allocation(void);
struct cache *cache_for_free(void);

/* Whether this thread is inside a section or holds a lock, so that the caller is a signal handler. */
bool is_call_interrupted(void);

/* Sets up the exit handler. The calling thread's early cache, if any, gets its key now. */
void thread_caches_start(void);
