#include "heap/allocate.h"

#include "heap/huge.h"
#include "heap/large_pages.h"
#include "heap/random.h"

void slot_verify_freed(struct entry entry, uint32_t stride, uint64_t *random)
{
    if (config.options.check_freed == CHECK_FREED_NEVER)
        return;
    if (stride <= WHOLE_CHECK_MAX_STRIDE || config.options.check_freed == CHECK_FREED_WHOLE) {
        verify_zero(entry.block - 1, stride, entry.block);
        return;
    }
    /* Reading a slot that was never used would only fault its pages in. */
    uint16_t word = load_relaxed((uint16_t *)entry.state);
    if (word == 0)
        return;
    if (slot_size(stride, word) <= WHOLE_CHECK_MAX_BYTES) {
        verify_zero(entry.block, slot_size(stride, word), entry.block);
        return;
    }
    uint64_t bits = random_next(random);
    for (int sample = 0; sample < CHECKED_SAMPLES; sample++, bits >>= 16)
        verify_line(entry.block + random_line((uint32_t)bits << 16, stride - 1), entry.block);
    verify_zero(entry.block, CHECKED_END_BYTES, entry.block);
    verify_zero(entry.block + slot_size(stride, word) - CHECKED_END_BYTES, CHECKED_END_BYTES,
                entry.block);
}

void slot_wipe(uintptr_t block, size_t size, uint32_t stride)
{
    size_t canary_bytes = slot_canary_width(stride - size);
    if (!config.options.wipe)
        bytes_clear(block + size, canary_bytes);
    else if (stride <= WHOLE_CHECK_MAX_STRIDE)
        bytes_clear(block - 1, 1 + size + canary_bytes);
    else
        wipe_sparse(block - 1, 1 + size + canary_bytes);
}

static bool take_small(struct cache *cache, const struct request *request, uint32_t size_class,
                       struct block *block)
{
    struct entry entry = cache_take_small(cache, size_class);
    if (entry.block == 0)
        return false;
    const struct slab_layout *layout = &config.layouts[size_class];
    slot_verify_freed(entry, layout->stride, &cache->random);
    bool known_zero = layout->stride - SLOT_SPARE_BYTES < config.known_zero_limit_bytes;
    if (request->zeroed && !known_zero)
        wipe_sparse(entry.block, request->size);
    *block = (struct block){TIER_SMALL, entry.block, request->size, 0,
                            .slot = {.stride = layout->stride, .state = (uint16_t *)entry.state}};
    return true;
}

static bool take_large(struct cache *cache, const struct request *request, size_t capacity,
                       struct block *block)
{
    uint32_t pages = (uint32_t)block_chunk_pages(capacity, request->alignment, large_guard_pages());
    struct chunk chunk = cache_take_large(cache, pages, (uint32_t)pages_for(request->alignment));
    if (chunk.heap == NULL)
        return false;
    large_verify_freed(chunk, &cache->random);
    size_t offset = config.options.guard_large
                        ? block_max_offset(large_capacity(chunk), capacity, request->alignment)
                        : block_random_offset(large_capacity(chunk), capacity, request->alignment,
                                              (uint16_t)random_next(&cache->random));
    if (request->zeroed)
        large_zero(chunk, offset + request->size);
    large_guard(chunk);
    *block =
        (struct block){TIER_LARGE, chunk_address(chunk) + offset, request->size, 0, .chunk = chunk};
    return true;
}

static bool take_huge(struct cache *cache, const struct request *request, size_t capacity,
                      struct block *block)
{
    if (!request->isolated)
        arena_make_room(cache->arena, request->size);
    if (!(request->isolated ? huge_new_isolated(block, request->size, request->alignment)
                            : huge_new(block, request->size, capacity, request->alignment)))
        return false;
    cache->unbinned_huge++;
    return true;
}

static bool take_wide(struct cache *cache, const struct request *request, size_t capacity,
                      struct block *block)
{
    size_t padded = capacity + (request->alignment > PAGE_BYTES ? request->alignment : 0);
    bool fits_heap = padded <= config.heap_bytes / 2;
    /* A low threshold must not use up the process's mappings. */
    bool wants_mapping = padded >= mapping_threshold(request->growing) && huge_has_maps_to_spare();
    if (fits_heap && !wants_mapping)
        return take_large(cache, request, capacity, block);
    return take_huge(cache, request, capacity, block);
}

static bool take(struct cache *cache, const struct request *request, struct block *block)
{
    size_t size = request->size;
    if (!request_is_possible(request))
        return false;
    if (request->isolated && huge_has_maps_to_spare() && take_huge(cache, request, size, block))
        return true;
    uint32_t size_class = class_for(
        config.class_table, request->creeping ? with_headroom(size) : size, request->alignment);
    if (size_class < CLASS_COUNT)
        return take_small(cache, request, size_class, block);
    return (request->growing && take_wide(cache, request, with_headroom(size), block)) ||
           take_wide(cache, request, size, block);
}

uintptr_t block_allocate(struct cache *cache, const struct request *request)
{
    struct block block;
    if (!take(cache, request, &block))
        return 0;
    block_issue(&block, request->family, request->watched);
    return block.start;
}

void block_release(struct cache *cache, const struct block *block)
{
    if (block->tier == TIER_SMALL) {
        slot_wipe(block->start, block->size, block->slot.stride);
        cache_put_small(cache, unit_entry_class(block->slot.map_entry),
                        (struct entry){block->start, (uintptr_t)block->slot.state});
    } else if (block->tier == TIER_LARGE) {
        size_t offset = block->start % PAGE_BYTES;
        seal_erase_canary(block_seal(block));
        large_retire(block->chunk, offset - (offset != 0), block_span(offset, block->size),
                     &cache->random);
        cache_put_large(cache, block->chunk);
    } else {
        huge_delete(block);
    }
}
