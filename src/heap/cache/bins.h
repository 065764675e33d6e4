/* How groups come into a cache's bins from the arenas, and go back. All of it runs inside the cache's
 * section, and may take an arena's lock. */
#pragma once

#include "heap/cache/turn.h"

/* Whether a malloc is to use this bin, which may be NO_BIN. A rare large size goes to the arena. */
bool cache_serves(struct cache *cache, uint32_t index);
/* The cache whose bin serves a small class: this one, or else its arena's shared one, which it enters. */
struct cache *cache_enter_for_class(struct cache *cache, uint32_t size_class);

static inline void cache_leave_for_class(const struct cache *cache, struct cache *serving)
{
    if (serving != cache)
        cache_leave(serving);
}

/* Readies a bin for one malloc, with a refill if need be. Returns NULL when memory has run out. */
struct bin *cache_ready_bin(struct cache *cache, uint32_t index);
/* Puts a wiped block in a bin's quarantine, with a flush if need be. */
void cache_put(struct cache *cache, uint32_t index, struct entry entry);

/* Takes a chunk from the cache's arena, or failing that from any other. */
struct chunk cache_take_chunk(struct cache *cache, uint32_t pages, uint32_t alignment_pages);

/* Collects the next bins: a step of the incremental GC. */
void cache_collect(struct cache *cache);

/* Returns the ripe blocks to their arenas. Those in quarantine stay. */
void cache_flush(struct cache *cache);
/* Empties the cache and closes its bins. Small blocks in quarantine go on into the quarantine of
 * `receiver`, whose section the caller is in too, or without one to their arenas. */
void cache_drain(struct cache *cache, struct cache *receiver);

static inline bool cache_is_empty(const struct cache *cache)
{
    return load_relaxed(&cache->limit_bytes) == 0;
}

static inline bool budget_has_room(size_t bytes)
{
    return load_relaxed(&config.ledger->cache_bytes) + bytes <= config.policy.cache_budget_bytes;
}
