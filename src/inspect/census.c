#include "inspect/census.h"

#include "heap/arena/arena_list.h"
#include "heap/arena/huge.h"
#include "heap/base/ledger.h"
#include "heap/base/metadata.h"
#include "heap/cache/bins.h"
#include "heap/cache/cache_list.h"
#include "heap/cache/cache_pause.h"

/* With all sections closed, only decay, a trim or diagnostics can be at work, under these locks. */
void heap_freeze(void)
{
    caches_pause();
    for (uint32_t index = 0; index < arena_count(); index++)
        heap_lock(&arena_at(index)->lock);
    heap_lock(&config.huge->lock);
    heap_lock(metadata_lock());
}

void heap_thaw(void)
{
    heap_unlock(metadata_lock());
    heap_unlock(&config.huge->lock);
    for (uint32_t index = 0; index < arena_count(); index++)
        heap_unlock(&arena_at(index)->lock);
    caches_resume();
}

size_t census_unsorted_bytes(const struct arena *arena)
{
    const struct queue *unsorted = &arena->unsorted;
    size_t pages = 0;
    for (uint32_t rank = 0; rank < unsorted->count; rank++) {
        struct chunk chunk = chunk_at(unsorted->items[queue_index(unsorted, rank)].address);
        pages += segment_count_dirty(chunk.segment, chunk.page, chunk_pages(chunk));
    }
    return pages * PAGE_BYTES;
}

static void add_arena(struct census *census, const struct arena *arena)
{
    census_add_arena(census, arena, config.layouts, census_unsorted_bytes(arena));
}

void census_estimate(struct census *census)
{
    heap_lock(&config.caches->lock);
    census_begin(census, config.ledger, arena_count());
    for (uint32_t index = 0; index < census->arenas; index++) {
        heap_lock(&arena_at(index)->lock);
        add_arena(census, arena_at(index));
        heap_unlock(&arena_at(index)->lock);
    }
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        if (!cache_is_empty(cache))
            census_add_cache(census->rows, cache);
        if (config.policy.sweeps)
            census_add_limbo(census, cache);
    }
    heap_unlock(&config.caches->lock);
    heap_lock(&config.huge->lock);
    census_add_huge(census, config.huge);
    heap_unlock(&config.huge->lock);
    census_add_up(census);
}

static void add_caches(struct census *census, const struct cache *cache)
{
    for (; cache != NULL; cache = cache_after(cache)) {
        census_add_cache(census->rows, cache);
        census_add_limbo(census, cache);
        census_count_cache(census, cache);
    }
}

void census_take(struct census *census)
{
    census_begin(census, config.ledger, arena_count());
    for (uint32_t index = 0; index < census->arenas; index++) {
        add_arena(census, arena_at(index));
        census_count_arena(census, arena_at(index));
    }
    add_caches(census, cache_after(NULL));
    add_caches(census, caches_aside()); /* whose threads may each be in one more call */
    census_add_huge(census, config.huge);
    census_add_up(census);
}
