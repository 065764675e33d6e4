/* The list of all caches, by arena, and the pool of spare ones. Its lock comes before any section. */
#pragma once

#include "heap/cache/cache.h"

#define EXPLICIT_MAX_COUNT 4096U

/* The heads of the lists: one for each arena, and then these. */
enum {
    SPARE_LIST = ARENA_MAX_COUNT,
    ASIDE_LIST,
    FIRST_CACHE_NODE,
};

struct cache_list {
    struct lock lock;
    struct lists lists;    /* those heads, then a node for each cache */
    struct cache **caches; /* by node */
    uint32_t used_nodes;
    uint32_t victim_node; /* the cache that last gave up budget */

    bool has_closed_gate; /* for a pause without a barrier */
    bool has_lost_caches; /* in a forked child: the other threads' caches, with their blocks */
    struct cache *shared[ARENA_MAX_COUNT]; /* by arena; the first is there from start-up */
    struct explicit_id *explicit_ids;      /* stored with release when the first one is needed */
};

bool cache_list_start(void);

/* The next six need the list's lock. */

/* Takes a cache from the pool and attaches it to an arena. Returns NULL if memory is short. */
struct cache *cache_attach(enum cache_kind kind);

/* Goes through the attached caches, from NULL to NULL. */
struct cache *cache_after(const struct cache *cache);
/* The cache at a node, if it is attached. */
struct cache *cache_at_node(uint32_t node);

/* Takes the other threads' caches off the arenas' lists, so that nothing looks into them. Their
 * threads go on using them. Afterwards they either come back, or are lost with their threads. */
void caches_set_aside(void);
void caches_end_aside(bool are_lost);
/* The first of them, or NULL. cache_after goes on through the others. */
struct cache *caches_aside(void);

static inline bool caches_are_aside(void)
{
    return caches_aside() != NULL;
}

/* Inside the cache's section: empties it, and passes its quarantine on to its arena's shared cache. */
void cache_hand_over(struct cache *cache);
/* Does that for a cache that nobody will use again, and returns it to the pool. No lock may be held. */
void cache_destroy(struct cache *cache);
