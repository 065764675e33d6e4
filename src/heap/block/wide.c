#include "heap/block/wide.h"

#include "heap/base/zeros.h"
#include "heap/block/seal.h"
#include "heap/cache/bins.h"
#include "heap/pages/large_pages.h"
#include "heap/pages/purge.h"
#include "pure/resize_plan.h"

enum {
    /* What brings a sweep nearer is a block's weight: its resident bytes, and some for what else it keeps. */
    ADDRESSES_PER_WEIGHT = 16,
    MAPPINGS_PER_FOOTPRINT = 4096,
};

static void write_seal(const struct block *block)
{
    struct seal seal = block_seal(block);
    uint64_t canary = canary_for(seal.block, false);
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

static uintptr_t issue_large(struct cache *cache, const struct request *request, size_t capacity,
                             struct chunk chunk)
{
    if (chunk.segment == NULL)
        return 0;
    cache->until_patrol--;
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

static uintptr_t issue_huge(struct cache *cache, const struct request *request, struct huge *huge)
{
    if (huge == NULL)
        return 0;
    cache->unbinned_huge++;
    cache->until_patrol--;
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

static uintptr_t allocate(struct cache *cache, const struct request *request, size_t capacity)
{
    size_t padding = request->alignment > PAGE_BYTES ? request->alignment : 0;
    if (belongs_in_segment(capacity + padding, request->growing)) {
        size_t pages =
            block_chunk_pages(capacity, request->alignment, config.policy.large_guard_pages);
        return issue_large(
            cache, request, capacity,
            cache_take_large(cache, (uint32_t)pages, (uint32_t)pages_for(request->alignment)));
    }
    return issue_huge(cache, request, huge_new(request->size, request->alignment));
}

uintptr_t wide_allocate(struct cache *cache, const struct request *request)
{
    uintptr_t roomy = request->growing ? allocate(cache, request, with_headroom(request->size)) : 0;
    return roomy != 0 ? roomy : allocate(cache, request, request->size);
}

uintptr_t wide_try_allocate(struct cache *cache, size_t size, enum family family)
{
    int64_t weight = allocation_weight(size);
    if (size >= mapping_threshold(false) || cache->until_tick < 0 || cache->wary_calls > 0 ||
        cache->until_sample < weight)
        return 0;
    struct chunk chunk =
        cache_try_take_large(cache, (uint32_t)block_chunk_pages(size, MIN_ALIGNMENT, 0));
    if (chunk.segment == NULL)
        return 0;
    cache->until_tick -= weight;
    cache->until_sample -= weight;
    return issue_large(cache, &(struct request){size, MIN_ALIGNMENT, .family = family}, size,
                       chunk);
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

/* `is_cached` says that the cache's quarantine has room for the chunk. */
static void free_large(struct cache *cache, const struct block *block, bool is_cached)
{
    struct chunk chunk = block->chunk;
    size_t offset = block->start % PAGE_BYTES;
    erase_canary(block);
    large_wipe(chunk, config.policy.checks_seals ? offset - (offset != 0) : 0, written_end(block),
               &cache->random);
    if (is_cached) {
        queue_push(&cache->large_quarantine,
                   (struct queue_item){chunk_address(chunk), chunk_bytes(chunk)});
        return;
    }
    cache->returned_bytes += chunk_bytes(chunk);
    if (!config.policy.sweeps) {
        arena_give_large(chunk, 0);
        return;
    }
    cache->unpaid_bytes +=
        chunk_bytes(chunk) / ADDRESSES_PER_WEIGHT +
        segment_count_dirty(chunk.segment, chunk.page, chunk_pages(chunk)) * PAGE_BYTES;
    arena_hold_large(chunk);
}

void wide_free(struct cache *cache, const struct block *block)
{
    if (block->tier == TIER_LARGE) {
        free_large(cache, block, cache_make_large_room(cache, chunk_pages(block->chunk)));
        return;
    }
    /* In limbo it keeps its addresses, and outside a pool one of the process's mappings. */
    size_t footprint = peek(&config.ledger->footprint_bytes);
    cache->unpaid_bytes +=
        size_max(block->huge->reserved_bytes / ADDRESSES_PER_WEIGHT,
                 block->huge->pool == NULL ? footprint / MAPPINGS_PER_FOOTPRINT : 0);
    huge_delete(block->huge);
}

/* The chunk's tags may be read only after the claim. If the cache then has no room, the block is
 * made live again for the slow path. */
bool wide_try_free(struct cache *cache, const struct block *block)
{
    if (block->size >= config.policy.cached_max_pages * PAGE_BYTES)
        return false;
    wide_claim(block);
    bool has_room = cache_try_make_large_room(cache, chunk_pages(block->chunk));
    if (has_room)
        free_large(cache, block, true);
    else
        store_release(wide_state(block), block->word);
    return has_room;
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
        cache->events[EVENT_REMAP]++;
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
