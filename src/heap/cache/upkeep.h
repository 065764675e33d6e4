/* Ticks: the work that time and use bring round. That is the GC, the cache budget, and decay. */
#pragma once

#include "heap/cache/cache.h"

/* Ends a slow call on a block of `bytes`. Runs a tick if one is due, leaves the section, and then
 * purges what the call's growth or the time asks for. */
void cache_leave_ticking(struct cache *cache, size_t bytes, bool is_free);
