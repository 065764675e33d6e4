/* Working on other threads' caches. The caller holds no lock and is in no section. */
#pragma once

#include "heap/cache/cache.h"

/* Waits for every cache's section to end, and keeps all threads out of them. As each call that
 * moves a block runs in one, only decay can then change the heap. Holds the cache list's lock.
 *
 * Without a barrier nothing shows that another thread is outside its cache. Then it does as fork does: it
 * closes the gate and sets those caches aside, revoked, so each thread ends at most the fast call that it is in. */
void caches_pause(void);
void caches_resume(void);

/* Returns cached and quarantined blocks to their arenas. Other threads' own caches take a pause, so
 * they are left out unless `reaches_threads`. */
void caches_drain(bool reaches_threads);

/* Empties the caches that have gone unused since it last came by, and revokes the others to find
 * out next time. It runs at most one barrier. It goes on from `*node` while the purge has work
 * left, and returns whether it has come to the end. */
bool caches_drain_idle(uint32_t *node, uint64_t now_ms, struct purge *purge);

/* Looks at the next `tries` caches in turn, and empties the first `victims` that are idle, which frees
 * their part of the budget. */
void caches_steal_budget(uint64_t now_ms, uint32_t tries, uint32_t victims);
