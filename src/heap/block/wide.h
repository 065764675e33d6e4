/* The life of a wide block, that is, a large or a huge one. It has the steps of a small block's
 * (small.h), inside a cache's section, but a state word of 64 bits. */
#pragma once

#include "heap/block/request.h"
#include "heap/block/small.h"
#include "heap/pages/large_pages.h"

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

/* The direct paths take no lock, and fail with nothing done. The first enters the thread's section, and both
 * leave it. */
void *large_try_allocate(size_t size, const struct entry_point *from);
bool large_try_free(uintptr_t pointer, size_t claimed_size, const struct entry_point *from,
                    struct cache *cache);

/* For a claimed block. */
void wide_free(struct cache *cache, const struct block *block);

/* Whether a block gets a chunk, and not a mapping. */
bool belongs_in_segment(size_t bytes, bool is_growing);

static inline uint64_t *wide_state(const struct block *block)
{
    return block->tier == TIER_HUGE ? &block->huge->state
                                    : &block->chunk.segment->state[block->chunk.page];
}

/* A canary of 0 erases the seal. Only a sampled block has a short one. */
static ALWAYS_INLINE void wide_write_seal(struct seal seal, uint64_t canary)
{
    if (seal.has_fence)
        ((uint8_t *)seal.block)[-1] = (uint8_t)canary;
    if (LIKELY(seal.canary_bytes == CANARY_BYTES))
        *(loose_word *)(seal.block + seal.size) = canary;
    else
        memcpy((void *)(seal.block + seal.size), &(uint64_t){canary}, seal.canary_bytes);
}

/* For a sealed block that the caller holds. The back pointers of its first `kept_pages` are there already. */
static ALWAYS_INLINE void wide_make_live(const struct block *block, size_t kept_pages,
                                         enum family family, bool is_watched)
{
    ASSERT(!state_is_live(peek(wide_state(block))));
    size_t offset = block->start % PAGE_BYTES;
    if (block->tier == TIER_LARGE) {
        struct chunk chunk = block->chunk;
        size_t end = back_pointers_of(chunk.page, block_pages(offset, block->size)).end;
        for (size_t i = back_pointers_of(chunk.page, kept_pages).end; i < end; i++)
            store_relaxed(&chunk.segment->back_pointers[i], (uint16_t)chunk.page);
    }
    store_release(wide_state(block), state_make(family, is_watched, offset, block->size));
}

static ALWAYS_INLINE uintptr_t wide_issue(const struct block *block, uint64_t canary,
                                          enum family family, bool is_watched)
{
    wide_write_seal(wide_seal(block), canary);
    wide_make_live(block, 0, family, is_watched);
    return block->start;
}

/* Not inline, so that the direct paths need no stack protector. */
NEVER_INLINE void wide_verify_seal(uintptr_t start);

/* As in small_try_claim, the record may have come to describe other addresses before the swap, which
 * only acquires. The other block is then made live again. */
static ALWAYS_INLINE bool wide_try_claim(const struct block *block)
{
    uint64_t word = block->word;
    if (is_single_threaded()) {
        store_relaxed(wide_state(block), state_freed(word));
        return true;
    }
    if (!compare_swap_acquire(wide_state(block), &word, state_freed(word)))
        return false;
    if (round_down(block->start, PAGE_BYTES) == (block->tier == TIER_HUGE
                                                     ? load_relaxed(&block->huge->first_page)
                                                     : chunk_address(block->chunk)))
        return true;
    add_relaxed(wide_state(block), 1);
    return false;
}

static ALWAYS_INLINE void wide_claim(const struct block *block)
{
    if (UNLIKELY(!wide_try_claim(block)))
        report_lost_race(block->start, sys_thread()->call);
}

/* For a claimed block, and its canary. */
static ALWAYS_INLINE void wide_check_seal(const struct block *block, uint64_t canary)
{
    struct seal seal = wide_seal(block);
    if (UNLIKELY(seal.canary_bytes != CANARY_BYTES ||
                 *(const loose_word *)(seal.block + seal.size) != canary ||
                 (seal.has_fence && ((const uint8_t *)seal.block)[-1] != (uint8_t)canary)))
        wide_verify_seal(block->start);
}

/* With seals unchecked, a write into the spare bytes is tolerated, and so has to be wiped. */
void large_wipe_chunk(struct cache *cache, struct chunk chunk, size_t block_end);

static ALWAYS_INLINE void large_wipe_block(struct cache *cache, const struct block *block)
{
    size_t offset = block->start % PAGE_BYTES;
    wide_write_seal(wide_seal(block), 0);
    if (LIKELY(config.policy.checks_seals))
        large_wipe(block->chunk, offset, block_span(offset, block->size), &cache->random);
    else
        large_wipe_chunk(cache, block->chunk, offset + block->size);
}
