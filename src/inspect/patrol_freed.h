/* The patrol of freed memory, for stale writes. It reads only what the section or the lock that it
 * holds makes its own, so it races with nothing. */
#pragma once

#include "heap/cache/cache.h"

/* Goes on through the cache's bins and quarantine, and its arena's. Inside the cache's section. */
void patrol_quarantines(struct cache *cache, int64_t work);

/* Reads all freed memory that is resident, as far as the work goes. Other threads' own caches take a
 * pause, so they are left out unless `reaches_threads`. The caller holds no lock. */
void patrol_all_freed(int64_t work, bool reaches_threads);
