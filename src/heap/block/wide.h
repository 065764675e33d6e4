/* The life of a wide block, that is, a large or a huge one. It has the steps of a small block's
 * (small.h), inside a cache's section, but a state word of 64 bits. */
#pragma once

#include "heap/block/request.h"
#include "heap/block/validator.h"
#include "heap/cache/cache.h"

/* Both return the block's start, or 0. The second puts it against a guard, whatever its size. */
uintptr_t wide_allocate(struct cache *cache, const struct request *request);
uintptr_t wide_allocate_isolated(struct cache *cache, const struct request *request);

/* The next two take no lock. The first issues a block from a bin's ready group. The second claims and
 * frees a live block, or fails with nothing done. */
uintptr_t large_allocate(struct cache *cache, struct bin *bin, const struct request *request);
bool large_try_free(struct cache *cache, const struct block *block);

void wide_claim(const struct block *block);
/* The rest are for a claimed block. */
void large_wipe_block(struct cache *cache, const struct block *block);
void wide_free(struct cache *cache, const struct block *block);
/* Makes a claimed block live at a new size, or else returns false and leaves it claimed. */
bool wide_resize(struct cache *cache, struct block *block, size_t size);

static inline uint64_t *wide_state(const struct block *block)
{
    return block->tier == TIER_HUGE ? &block->huge->state
                                    : &block->chunk.segment->state[block->chunk.page];
}
