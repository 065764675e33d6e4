#include "heap/resize.h"

#include "heap/huge.h"
#include "heap/large_pages.h"
#include "heap/purge.h"

static bool resize_small(const struct block *block, size_t size)
{
    if (!slot_keeps(block->slot.stride, block->size, size))
        return false;
    if (size < block->size && config.options.wipe)
        wipe_sparse(block->start + size, block->size - size);
    return true;
}

static bool resize_large(struct cache *cache, const struct block *block, size_t size)
{
    struct chunk chunk = block->chunk;
    size_t offset = block->start % PAGE_BYTES;
    size_t span = block_span(offset, size);
    /* A guard marks the chunk's end, so the chunk keeps its length. */
    bool is_fixed = config.options.guard_large;
    if (size <= SMALL_MAX_BYTES / 2 || (is_fixed && !size_is_snug(span, large_capacity(chunk))))
        return false;
    if (span > large_capacity(chunk)) {
        uint32_t old_pages = chunk_pages(chunk);
        bool stays_large = size < mapping_threshold(true) ||
                           (size <= config.heap_bytes / 2 && !huge_has_maps_to_spare());
        if (!stays_large || !arena_extend_large(chunk, (uint32_t)pages_for(span)))
            return false;
        pages_verify_zero(chunk.heap, chunk.page + old_pages, chunk_pages(chunk) - old_pages);
    }
    if (size < block->size) {
        large_retire(chunk, offset + size, block_span(offset, block->size), &cache->random);
        if (!is_fixed && with_headroom(pages_for(span)) < chunk_pages(chunk))
            arena_give_large(chunk, (uint32_t)pages_for(span));
    }
    return true;
}

static bool resize_huge(struct cache *cache, struct block *block, size_t size)
{
    /* A small block that was isolated ends against its guard only at its present size. */
    if (size <= SMALL_MAX_BYTES || block->size <= SMALL_MAX_BYTES)
        return false;
    if (!size_is_snug(size, huge_capacity(block))) {
        if (size < block->size && size < mapping_threshold(true))
            return false;
        if (!(size > block->size && huge_remap(block, with_headroom(size))) &&
            !huge_remap(block, size))
            return false;
        cache->events[EVENT_REMAP]++;
        if (size > block->size)
            arena_make_room(cache->arena, huge_capacity(block) - block->size);
        block->size = size_min(block->size, huge_capacity(block) + CANARY_BYTES);
    }
    if (size < block->size)
        huge_forget_tail(block, size);
    return true;
}

static bool resize(struct cache *cache, struct block *block, size_t size)
{
    if (size > REQUEST_MAX_BYTES / 2)
        return false;
    if (block->tier == TIER_SMALL)
        return resize_small(block, size);
    return block->tier == TIER_LARGE ? resize_large(cache, block, size)
                                     : resize_huge(cache, block, size);
}

bool block_resize(struct cache *cache, struct block *block, size_t size)
{
    seal_erase_canary(block_seal(block));
    bool resized = resize(cache, block, size);
    if (resized) {
        block->size = size;
        cache->events[EVENT_RESIZE_IN_PLACE]++;
    }
    block_issue(block, resized ? FAMILY_MALLOC : state_family(block->word),
                state_is_watched(block->word));
    return resized;
}
