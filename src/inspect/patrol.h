/* The patrol finds damage in blocks that are never freed, or never reused. Ticks drive it a few blocks at
 * a time, and it goes over the heap once more at exit. */
#pragma once

#include "heap/cache/cache.h"

bool patrol_start(void);

/* A step has two halves. The first runs inside the cache's section, and says whether the second is
 * due. For that one, and at exit, the caller holds no lock and is in no section.
 * The caller of a step names the call for reports. */
bool patrol_begin_step(struct cache *cache);
void patrol_end_step(void);
void patrol_at_exit(void);
/* A whole lap of the live blocks, likewise. */
void patrol_all_seals(const char *call);
/* Many steps at once, likewise. Returns whether a lap of the live blocks has ended. */
bool patrol_at_leisure(void);
