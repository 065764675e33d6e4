#include "heap/block/wide.h"

#include "heap/base/discard.h"
#include "heap/block/owned_pages.h"
#include "heap/cache/bins.h"

enum {
    RESERVE_MIN_BYTES = 1 << 20
};

static ALWAYS_INLINE size_t random_offset(struct cache *cache, size_t chunk_bytes, size_t capacity,
                                          size_t alignment)
{
    return block_random_offset(chunk_bytes, capacity, alignment,
                               (uint16_t)random_next(&cache->random));
}

static ALWAYS_INLINE uintptr_t issue_at(struct chunk chunk, uintptr_t start, size_t size,
                                        enum family family, bool is_watched)
{
    chunk.segment->forks[chunk.page] = (uint8_t)load_relaxed(&config.ledger->fork_count);
    return wide_issue(&(struct block){TIER_LARGE, start, size, .chunk = chunk}, canary_for(start),
                      family, is_watched);
}

static uintptr_t issue_large(struct cache *cache, const struct request *request, struct chunk chunk)
{
    bool is_guarded = config.policy.large_guard_pages != 0;
    large_verify_freed(chunk, &cache->random);
    size_t offset =
        is_guarded
            ? block_max_offset(large_capacity(chunk), request->capacity, request->alignment)
            : random_offset(cache, chunk_bytes(chunk), request->capacity, request->alignment);
    if (request->zeroed)
        large_zero(chunk, offset + request->size);
    if (is_guarded)
        large_guard(chunk);
    owned_pages_note_size(chunk, request->size);
    return issue_at(chunk, chunk_address(chunk) + offset, request->size, request->family,
                    request->watched);
}

uintptr_t large_allocate(struct cache *cache, struct bin *bin, const struct request *request)
{
    return issue_large(cache, request, chunk_at(bin_take(bin).block));
}

/* The turn of allocate_by_turn, where that will do. */
static ALWAYS_INLINE bool turn_large(struct cache *cache, struct bin *bin, uint32_t index)
{
    if (!cache->turns_inline || !can_turn(cache, bin))
        return try_turn_for_malloc(cache, index);
    turn_to_ripe(cache, bin, ROW_LARGE);
    shuffle_narrow(cache, bin->ready, bin->left);
    return true;
}

/* A bin holds no guarded chunk. */
void *large_try_allocate(size_t size, const struct entry_point *from)
{
    struct cache *cache = cache_try_enter_own();
    if (cache == NULL)
        return NULL;
    uint32_t index = large_bin_for(size, MIN_ALIGNMENT);
    struct bin *bin = bin_at(cache, index * sizeof *bin);
    uintptr_t block = 0;
    sys_thread()->call = from->name;
    if (index != NO_BIN && !cache->is_quiet &&
        (bin_can_take(bin) || turn_large(cache, bin, index))) {
        uintptr_t start = bin_take(bin).block;
        struct chunk chunk = chunk_at(start);
        large_verify_freed(chunk, &cache->random);
        size_t offset = random_offset(cache, bin_stride(index), size, MIN_ALIGNMENT);
        block = issue_at(chunk, start + offset, size, from->family, false);
    }
    section_leave(&cache->section);
    return (void *)block;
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
    return wide_issue(&block, canary_for(block.start), request->family, request->watched);
}

bool belongs_in_segment(size_t bytes, bool is_growing)
{
    size_t threshold = size_min(tuning_get(TUNING_MMAP_THRESHOLD),
                                is_growing ? huge_growing_threshold() : SIZE_MAX);
    /* A low threshold must not use up the process's mappings. */
    return bytes <= config.policy.segment_bytes / 2 &&
           (bytes < threshold || !huge_has_maps_to_spare());
}

uintptr_t wide_allocate(struct cache *cache, const struct request *request)
{
    size_t padding = request->alignment > PAGE_BYTES ? request->alignment : 0;
    if (!belongs_in_segment(request->capacity + padding, request->growing)) {
        uintptr_t block = issue_huge(cache, request, huge_new(request->size, request->alignment));
        /* With no addresses left, a free chunk may still hold it. */
        if (block != 0 ||
            request->capacity + padding >= config.policy.segment_bytes - 4 * GUARD_BYTES)
            return block;
    }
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
    bool is_exact = config.policy.diagnostics.guards_exactly && !request->aligned;
    return issue_huge(cache, request,
                      huge_new_isolated(request->size, request->alignment, is_exact));
}

void wide_verify_seal(uintptr_t start)
{
    struct block block = block_find(start);
    owned_pages_reseal(wide_seal(&block));
    seal_verify(wide_seal(&block));
}

/* The wipe keeps the chunk's last page dirty, but a stale write is looked for on the block's. */
void large_wipe_chunk(struct cache *cache, struct chunk chunk, size_t block_end)
{
    large_wipe(chunk, 0, large_capacity(chunk), &cache->random);
    large_note_used(chunk, size_above(block_end, 1), block_end);
}

void wide_free(struct cache *cache, const struct block *block)
{
    if (block->tier == TIER_HUGE) {
        huge_close(block->huge);
        heap_lock(&config.huge->lock);
        huge_release(block->huge);
        heap_unlock(&config.huge->lock);
    } else {
        large_wipe_block(cache, block);
        uint32_t index = bin_for_chunk(chunk_pages(block->chunk));
        if (index != NO_BIN && cache->bins[index].limit != 0)
            cache_put(cache, index, (struct entry){.block = chunk_address(block->chunk)});
        else
            arena_give_large(block->chunk, 0);
    }
    /* A real-time program locks its memory, sets M_MMAP_MAX to 0, and frees a long block to have a reserve. A
     * mapping's pages go back, and a chunk's wait in quarantine, so others must take their place. */
    if (tuning_get(TUNING_MMAP_MAX) == 0 && block->size > RESERVE_MIN_BYTES &&
        all_memory_is_locked())
        arena_reserve(cache->arena, size_min(block->size, tuning_get(TUNING_TRIM_THRESHOLD)));
}

/* A chunk's tags may be read only after the claim. If the bin has no room, the block is made live again for the slow path. */
static ALWAYS_INLINE bool free_to_bin(struct cache *cache, uintptr_t pointer, size_t claimed_size,
                                      const struct entry_point *from)
{
    struct block block;
    if (!wide_find_start(pointer, &block) || block.tier != TIER_LARGE ||
        !state_is_plain(block.word, from->family) ||
        (from->is_sized && claimed_size != block.size) || block.size >= FORGIVEN_MIN_BYTES)
        return false;
    uint64_t canary = canary_for(pointer); /* before the swap, which later loads must wait for */
    wide_claim(&block);
    wide_check_seal(&block, canary);
    uint32_t index = bin_for_chunk(chunk_pages(block.chunk));
    struct bin *bin = bin_at(cache, index * sizeof *bin);
    if (index == NO_BIN || bin->room == 0) {
        store_release(wide_state(&block), block.word);
        return false;
    }
    large_wipe_block(cache, &block);
    put_and_turn(cache, bin, (struct entry){.block = round_down(pointer, PAGE_BYTES)});
    return true;
}

bool large_try_free(uintptr_t pointer, size_t claimed_size, const struct entry_point *from,
                    struct cache *cache)
{
    bool is_freed = free_to_bin(cache, pointer, claimed_size, from);
    section_leave(&cache->section);
    return is_freed;
}
