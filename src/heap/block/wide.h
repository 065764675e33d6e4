/* The life of a wide block, that is, a large or a huge one. It has the steps of a small block's
 * (small.h), inside a cache's section, but a state word of 64 bits. */
#pragma once

#include "heap/block/request.h"
#include "heap/block/validator.h"
#include "heap/cache/cache.h"

static ALWAYS_INLINE uint32_t bin_for_chunk(size_t pages)
{
    ASSUME(config.policy.cached_max_pages <= CACHED_MAX_PAGES);
    return pages <= config.policy.cached_max_pages ? bin_for_pages((uint32_t)pages) : NO_BIN;
}

/* The bin that serves a request beyond the small classes, or NO_BIN. */
static ALWAYS_INLINE uint32_t large_bin_for(size_t capacity, size_t alignment)
{
    if (alignment > PAGE_BYTES || capacity >= tuning_get(TUNING_MMAP_THRESHOLD))
        return NO_BIN;
    return bin_for_chunk(block_chunk_pages(capacity, alignment, 0));
}

/* Both return the block's start, or 0. The second puts it against a guard, whatever its size. */
uintptr_t wide_allocate(struct cache *cache, const struct request *request);
uintptr_t wide_allocate_isolated(struct cache *cache, const struct request *request);

/* Issues a block from a bin's ready group. */
uintptr_t large_allocate(struct cache *cache, struct bin *bin, const struct request *request);

/* The direct paths take no lock, and fail with nothing done. The first enters the thread's section, and
 * the first two leave it. The third resizes a block within its pages. */
void *large_try_allocate(size_t size, const struct entry_point *from);
bool large_try_free(uintptr_t pointer, size_t claimed_size, const struct entry_point *from,
                    struct cache *cache);
bool wide_try_resize(struct cache *cache, uintptr_t pointer, size_t size);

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
