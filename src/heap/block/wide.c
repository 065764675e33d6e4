#include "heap/block/wide.h"

#include "heap/base/zeros.h"
#include "heap/block/seal.h"
#include "heap/cache/bins.h"
#include "heap/pages/large_pages.h"
#include "heap/pages/purge.h"
#include "pure/resize_plan.h"

static void write_seal(const struct block *block)
{
    struct seal seal = block_seal(block);
    uint64_t canary = canary_for(seal.block);
    if (seal.has_fence)
        ((uint8_t *)seal.block)[-1] = (uint8_t)canary;
    memcpy((void *)(seal.block + seal.size), &canary, seal.canary_bytes);
}

static void erase_canary(const struct block *block)
{
    bytes_clear(block->start + block->size, block_seal(block).canary_bytes);
}

static void write_back_pointers(const struct block *block)
{
    struct chunk chunk = block->chunk;
    struct range entries =
        back_pointers_of(chunk.page, block_pages(block->start % PAGE_BYTES, block->size));
    for (size_t i = entries.start; i < entries.end; i++)
        store_relaxed(&chunk.segment->back_pointers[i], (uint16_t)chunk.page);
}

/* Seals a block that the caller holds, and makes it live. */
static uintptr_t issue(const struct block *block, enum family family, bool is_watched)
{
    ASSERT(!state_is_live(peek(wide_state(block))));
    write_seal(block);
    if (block->tier == TIER_LARGE)
        write_back_pointers(block);
    store_release(wide_state(block),
                  state_make(family, is_watched, block->start % PAGE_BYTES, block->size));
    return block->start;
}

static uintptr_t issue_large(struct cache *cache, const struct request *request, struct chunk chunk)
{
    size_t capacity = request->capacity;
    large_verify_freed(chunk, &cache->random);
    size_t offset = config.policy.large_guard_pages != 0
                        ? block_max_offset(large_capacity(chunk), capacity, request->alignment)
                        : block_random_offset(large_capacity(chunk), capacity, request->alignment,
                                              (uint16_t)random_next(&cache->random));
    if (request->zeroed)
        large_zero(chunk, offset + request->size);
    large_guard(chunk);
    chunk.segment->forks[chunk.page] = (uint8_t)load_relaxed(&config.ledger->fork_count);
    struct block block = {TIER_LARGE, chunk_address(chunk) + offset, request->size, .chunk = chunk};
    return issue(&block, request->family, request->watched);
}

uintptr_t large_allocate(struct cache *cache, struct bin *bin, const struct request *request)
{
    return issue_large(cache, request, chunk_at(bin_take(bin).block));
}

static void count_miss(struct cache *cache, uint32_t row)
{
    cache_pay(cache, row, 1);
    cache->counts.misses[row]++;
}

static uintptr_t issue_huge(struct cache *cache, const struct request *request, struct huge *huge)
{
    if (huge == NULL)
        return 0;
    count_miss(cache, ROW_HUGE);
    struct block block = {TIER_HUGE, huge->block, request->size, .huge = huge};
    return issue(&block, request->family, request->watched);
}

static size_t mapping_threshold(bool is_growing)
{
    return size_min(tuning_get(TUNING_MMAP_THRESHOLD),
                    is_growing ? huge_growing_threshold() : SIZE_MAX);
}

static bool belongs_in_segment(size_t bytes, bool is_growing)
{
    /* A low threshold must not use up the process's mappings. */
    return bytes <= config.policy.segment_bytes / 2 &&
           (bytes < mapping_threshold(is_growing) || !huge_has_maps_to_spare());
}

uintptr_t wide_allocate(struct cache *cache, const struct request *request)
{
    size_t padding = request->alignment > PAGE_BYTES ? request->alignment : 0;
    if (!belongs_in_segment(request->capacity + padding, request->growing))
        return issue_huge(cache, request, huge_new(request->size, request->alignment));
    size_t pages =
        block_chunk_pages(request->capacity, request->alignment, config.policy.large_guard_pages);
    struct chunk chunk =
        cache_take_chunk(cache, (uint32_t)pages, (uint32_t)pages_for(request->alignment));
    if (chunk.segment == NULL)
        return 0;
    count_miss(cache, ROW_LARGE);
    return issue_large(cache, request, chunk);
}

uintptr_t wide_allocate_isolated(struct cache *cache, const struct request *request)
{
    return issue_huge(cache, request, huge_new_isolated(request->size, request->alignment));
}

static uintptr_t first_page_of(const struct block *block)
{
    return block->tier == TIER_HUGE ? load_relaxed(&block->huge->first_page)
                                    : chunk_address(block->chunk);
}

/* As in small_claim, the record may have come to describe other addresses before the swap. */
void wide_claim(const struct block *block)
{
    uint64_t word = block->word;
    if (!compare_swap_acq_rel(wide_state(block), &word, state_freed(word)) ||
        first_page_of(block) + state_detail(word) != block->start)
        block_reject(MISUSE_DOUBLE_FREE, block->start, block, 0);
    if (block->tier == TIER_HUGE)
        huge_await_patrol();
    seal_verify(block_seal(block));
}

/* The offset in its chunk to which a large block's owner may have written. With seals unchecked,
 * a write into the spare bytes is tolerated, and so has to be wiped. */
static size_t written_end(const struct block *block)
{
    return config.policy.checks_seals ? block_span(block->start % PAGE_BYTES, block->size)
                                      : large_capacity(block->chunk);
}

void large_wipe_block(struct cache *cache, const struct block *block)
{
    size_t offset = block->start % PAGE_BYTES;
    erase_canary(block);
    large_wipe(block->chunk, config.policy.checks_seals ? offset - (offset != 0) : 0,
               written_end(block), &cache->random);
}

/* A chunk's tags may be read only after the claim. */
static uint32_t chunk_bin(struct chunk chunk)
{
    uint32_t pages = chunk_pages(chunk);
    return pages <= config.policy.cached_max_pages ? bin_for_pages(pages) : NO_BIN;
}

void wide_free(struct cache *cache, const struct block *block)
{
    if (block->tier == TIER_HUGE) {
        huge_close(block->huge);
        heap_lock(&config.huge->lock);
        huge_release(block->huge);
        heap_unlock(&config.huge->lock);
        return;
    }
    large_wipe_block(cache, block);
    uint32_t index = chunk_bin(block->chunk);
    if (index != NO_BIN && cache->bins[index].limit != 0)
        cache_put(cache, index, (struct entry){.block = chunk_address(block->chunk)});
    else
        arena_give_large(block->chunk, 0);
}

/* If the bin has no room, the block is made live again for the slow path. */
bool large_try_free(struct cache *cache, const struct block *block)
{
    if (block->size >= config.policy.cached_max_pages * PAGE_BYTES)
        return false;
    wide_claim(block);
    uint32_t index = chunk_bin(block->chunk);
    if (index == NO_BIN || cache->bins[index].room == 0) {
        store_release(wide_state(block), block->word);
        return false;
    }
    large_wipe_block(cache, block);
    put_and_turn(cache, &cache->bins[index], (struct entry){.block = chunk_address(block->chunk)});
    return true;
}

static bool resize_large(struct cache *cache, const struct block *block, size_t size)
{
    struct chunk chunk = block->chunk;
    size_t offset = block->start % PAGE_BYTES;
    uint32_t old_pages = chunk_pages(chunk);
    size_t pages =
        plan_large_pages(offset, block->size, size, old_pages, config.policy.large_guard_pages);
    if (pages == 0)
        return false;
    if (pages > old_pages) {
        if (!belongs_in_segment(size, true) || !arena_extend_large(chunk, (uint32_t)pages))
            return false;
        pages_verify_zero(chunk.segment, chunk.page + old_pages, chunk_pages(chunk) - old_pages);
    }
    if (size < block->size)
        large_wipe(chunk, offset + size, written_end(block), &cache->random);
    if (pages < old_pages)
        arena_give_large(chunk, (uint32_t)pages);
    return true;
}

static bool resize_huge(struct cache *cache, struct block *block, size_t size)
{
    struct huge *huge = block->huge;
    size_t capacity = plan_huge_capacity(block->size, size, huge_capacity(huge),
                                         size < block->size ? mapping_threshold(true) : 0,
                                         config.policy.system_page_bytes);
    if (capacity == 0 || huge->pool != NULL)
        return false;
    if (capacity != huge_capacity(huge)) {
        if (!(capacity > size && huge_resize(huge, capacity)) && !huge_resize(huge, size) &&
            size > huge_capacity(huge))
            return false;
        block->start = huge->block;
        cache->counts.events[EVENT_REMAP]++;
    }
    if (size < block->size)
        huge_forget_tail(huge, size, block->size);
    return true;
}

bool wide_resize(struct cache *cache, struct block *block, size_t size)
{
    erase_canary(block);
    if (size > REQUEST_MAX_BYTES / 2 ||
        !(block->tier == TIER_LARGE ? resize_large(cache, block, size)
                                    : resize_huge(cache, block, size))) {
        write_seal(block);
        return false;
    }
    block->size = size;
    issue(block, FAMILY_MALLOC, state_is_watched(block->word));
    return true;
}
