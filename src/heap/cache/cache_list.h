/* The list of all caches, by arena; the pool of spare ones; and the byte budget that they share. The
 * list's lock comes before any section, so inside one it can only be tried. */
#pragma once

#include "heap/cache/cache.h"

#define EXPLICIT_MAX_COUNT 4096U

struct cache_list {
    struct lock lock;
    struct lists lists;    /* a head for each arena, two more, then a node for each cache */
    struct cache **caches; /* by node */
    uint32_t used_nodes;
    uint32_t victim_node; /* the cache that last gave up budget */

    bool has_lost_caches; /* in a forked child: the other threads' caches, with their blocks */
    struct cache *shared[ARENA_MAX_COUNT]; /* by arena; the first is there from start-up */
    struct explicit_id *explicit_ids;      /* stored with release when the first one is needed */
};

bool cache_list_start(void);

/* The next seven need the list's lock. */

/* Takes a cache from the pool and attaches it to an arena. Returns NULL if memory is short. */
struct cache *cache_attach(enum cache_kind kind);

/* Goes through the attached caches, from NULL to NULL. */
struct cache *cache_after(const struct cache *cache);
/* The cache at a node, if it is attached. */
struct cache *cache_at_node(uint32_t node);
/* For a cache that was refused: raises its own budget, and if the shared one is spent, lowers that
 * of the next cache in turn that holds more. Returns whether it took from another. */
bool cache_claim_budget(struct cache *cache);

/* Takes the other threads' caches off the arenas' lists, so that nothing looks into them. Their
 * threads go on using them. Afterwards they either come back, or are lost with their threads. */
void caches_set_aside(void);
void caches_end_aside(bool are_lost);
bool caches_are_aside(void);

/* Inside the cache's section: empties it, and passes its quarantine on to its arena's shared cache. */
void cache_hand_over(struct cache *cache);
/* Does that for a cache that nobody will use again, and returns it to the pool. No lock may be held. */
void cache_destroy(struct cache *cache);
