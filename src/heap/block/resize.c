#include "heap/block/resize.h"

#include "heap/block/owned_pages.h"
#include "heap/pages/purge.h"
#include "pure/resize_plan.h"

/* What a claimed block's memory is to become at a new size: a chunk's pages, or a mapping's capacity. */
static ALWAYS_INLINE size_t plan(const struct block *block, size_t size)
{
    if (block->tier == TIER_LARGE)
        return plan_large_pages(block->start % PAGE_BYTES, block->size, size,
                                chunk_pages(block->chunk), config.policy.large_guard_pages);
    return block->huge->pool != NULL ||
                   (config.policy.diagnostics.guards_exactly && block_is_isolated(block))
               ? 0
               : plan_huge_capacity(
                     block->size, size, huge_capacity(block->huge),
                     size_min(tuning_get(TUNING_MMAP_THRESHOLD), GROWING_THRESHOLD_MIN_BYTES),
                     config.policy.system_page_bytes);
}

/* The same for a block that shrinks, and has nowhere to go. A guard or a pool's slot keeps its place, and an
 * isolated block's mapping is not made longer for a whole canary. */
static size_t plan_to_stay(const struct block *block, size_t size)
{
    if (block->tier == TIER_HUGE)
        return block->huge->pool != NULL || size + CANARY_BYTES > huge_capacity(block->huge)
                   ? huge_capacity(block->huge)
                   : size;
    return config.policy.large_guard_pages != 0 ? chunk_pages(block->chunk)
                                                : block_pages(block->start % PAGE_BYTES, size);
}

/* The offset in its chunk to which a large block's owner may have written. With seals unchecked,
 * a write into the spare bytes is tolerated, and so has to be wiped. */
static size_t written_end(const struct block *block)
{
    return config.policy.checks_seals ? block_span(block->start % PAGE_BYTES, block->size)
                                      : large_capacity(block->chunk);
}

static ALWAYS_INLINE void forget_tail(struct cache *cache, const struct block *block, size_t size)
{
    if (size < block->size && block->tier == TIER_LARGE)
        large_wipe(block->chunk, block->start % PAGE_BYTES + size, written_end(block),
                   &cache->random);
    else if (size < block->size)
        huge_forget_tail(block->huge, size, block->size);
}

static bool resize_large(struct cache *cache, const struct block *block, size_t size,
                         uint32_t pages)
{
    struct chunk chunk = block->chunk;
    uint32_t old_pages = chunk_pages(chunk);
    if (pages > old_pages) {
        if (!belongs_in_segment(size, true) || !arena_extend_large(chunk, pages))
            return false;
        pages_verify_zero(chunk.segment, chunk.page + old_pages, pages - old_pages);
        owned_pages_note_size(chunk, size);
    }
    forget_tail(cache, block, size);
    if (pages < old_pages)
        arena_give_large(chunk, pages);
    return true;
}

static bool resize_huge(struct cache *cache, struct block *block, size_t size, size_t capacity)
{
    struct huge *huge = block->huge;
    if (capacity != huge_capacity(huge)) {
        if (!(capacity > size && huge_resize(huge, capacity)) && !huge_resize(huge, size) &&
            size > huge_capacity(huge))
            return false;
        block->start = huge->block;
        cache->counts.events[EVENT_REMAP]++;
    }
    forget_tail(cache, block, size);
    return true;
}

bool wide_resize(struct cache *cache, struct block *block, size_t size, bool must_stay)
{
    size_t planned = must_stay                       ? plan_to_stay(block, size)
                     : size <= REQUEST_MAX_BYTES / 2 ? plan(block, size)
                                                     : 0;
    /* A chunk is never longer than a segment. */
    if (planned == 0 || (block->tier == TIER_LARGE && planned > SEGMENT_MAX_PAGES))
        return false;
    wide_write_seal(wide_seal(block), 0);
    if (!(block->tier == TIER_LARGE ? resize_large(cache, block, size, (uint32_t)planned)
                                    : resize_huge(cache, block, size, planned))) {
        wide_write_seal(wide_seal(block), canary_for(block->start));
        return false;
    }
    block->size = size;
    wide_issue(block, canary_for(block->start), FAMILY_MALLOC, state_is_watched(block->word));
    return true;
}

/* No block is isolated while this path is open, so every canary is whole. The fence stays. */
bool wide_try_resize(struct cache *cache, uintptr_t pointer, size_t size)
{
    uint64_t canary = canary_for(pointer); /* first, so that it overlaps the look-up */
    struct block block;
    if (size > REQUEST_MAX_BYTES / 2 || !wide_find_start(pointer, &block) ||
        !state_is_plain(block.word, FAMILY_MALLOC) || may_give_up_pages(block.size, size))
        return false;
    wide_claim(&block);
    ASSUME(wide_seal(&block).canary_bytes == CANARY_BYTES);
    wide_check_seal(&block, canary);
    if (plan(&block, size) !=
        (block.tier == TIER_LARGE ? chunk_pages(block.chunk) : huge_capacity(block.huge))) {
        store_release(wide_state(&block), block.word);
        return false;
    }
    size_t kept_pages = block_pages(pointer % PAGE_BYTES, block.size);
    word_store(pointer + block.size, 0);
    forget_tail(cache, &block, size);
    word_store(pointer + size, canary);
    block.size = size;
    wide_make_live(&block, kept_pages, FAMILY_MALLOC, false);
    cache->counts.events[EVENT_RESIZE_IN_PLACE]++;
    return true;
}
