/* The list of all caches, by arena; the pool of spare ones; and the byte budget that they share.
 *
 * Lock order: this list, a thread's or an explicit cache, the shared cache, an arena, the huge
 * list, the diagnostics' records, metadata. So nothing inside a cache's section may wait for the list. */
#pragma once

#include "heap/cache.h"

#define EXPLICIT_MAX_COUNT 4096U

struct cache_list {
    struct lock lock;
    struct lists lists; /* a head for each arena, one for the spares, then a node for each cache */
    struct cache **caches; /* by node */
    uint32_t used_nodes;
    uint32_t victim_node; /* the cache that last gave up budget */
    int64_t unclaimed_budget_bytes;
    bool lost_caches; /* in a forked child: the other threads' caches, and their blocks, are gone */
    struct cache *shared;
    struct explicit_slot *explicit_slots; /* stored with release when the first one is needed */
};

bool cache_list_start(void);

/* The next four need the list's lock. */

/* Takes a cache from the pool and attaches it to an arena. Returns NULL if memory is short. */
struct cache *cache_attach(enum cache_kind kind);
/* Takes a cache off its arena's list, which keeps its counts. */
void cache_detach(struct cache *cache);
/* Goes through the attached caches, from NULL to NULL. The shared cache is not among them. */
struct cache *cache_after(const struct cache *cache);
/* Raises a cache's budget from what is unclaimed, or else at the other caches' expense in turn.
 * Returns whether it took from another. */
bool cache_claim_budget(struct cache *cache);

/* Inside the cache's section: empties it, and passes its quarantine on to the shared cache. */
void cache_bequeath(struct cache *cache);
/* Does that for a cache that nobody will use again, and returns it to the pool. No lock may be held. */
void cache_retire(struct cache *cache);
