/* A turn where misuse is tolerated, which sets damaged blocks aside. It runs inside the cache's section, and may
 * take an arena's lock, so every turn for a malloc then takes the slow path. */
#pragma once

#include "heap/cache/cache.h"

/* As turn_for_malloc, but the bin may be left with no ready block. */
void turn_tolerantly(struct cache *cache, uint32_t index);
