/* A turn with the extra work of two modes: where misuse is tolerated, and once recent blocks are logged.
 * In both, every turn for a malloc takes the slow path. All of it runs inside the cache's section. */
#pragma once

#include "heap/cache/cache.h"

/* As turn_for_malloc, but the bin may be left with no ready block. */
void turn_slowly(struct cache *cache, uint32_t index);

/* For blocks of this bin that go back to their arenas. */
COLD void log_given_back(const struct entry *entries, uint32_t count, uint32_t index);

/* Call before a ready group goes, or turns back, since its bin then forgets which of its blocks are recent. */
void log_ready_group(const struct bin *bin, uint32_t index);
