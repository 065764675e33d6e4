#include "sweep/admit.h"

#include "heap/block/wide.h"
#include "sweep/mark.h"

enum {
    /* What brings a sweep nearer is a block's weight: its resident bytes, and some for what else it keeps. */
    ADDRESSES_PER_WEIGHT = 16,
    MAPPINGS_PER_FOOTPRINT = 4096,
    /* From this weight on, a free takes the slow path to tell the sweep. */
    UNPAID_MOST_BYTES = 32 << 10,
};

/* Like the next two, returns the block's weight. */
static ALWAYS_INLINE size_t admit_small(struct cache *cache, const struct slot *slot,
                                        uintptr_t block, uint16_t word)
{
    small_wipe(block, word, slot->stride);
    cache->counts.limbo_blocks[slot_class(slot)]++;
    store_release(slot->state, (uint16_t)state_spared(word));
    return slot->stride;
}

static size_t admit_large(struct cache *cache, const struct block *block)
{
    struct chunk chunk = block->chunk;
    struct arena *arena = arena_of_chunk(chunk);
    large_wipe_block(cache, block);
    size_t weight = chunk_bytes(chunk) / ADDRESSES_PER_WEIGHT +
                    segment_count_dirty(chunk.segment, chunk.page, chunk_pages(chunk)) * PAGE_BYTES;
    heap_lock(&arena->lock);
    arena->large_chunks--;
    arena->limbo_bytes += chunk_bytes(chunk);
    arena_hold_chunk(chunk);
    store_release(wide_state(block), state_spared(block->word));
    heap_unlock(&arena->lock);
    return weight;
}

/* In limbo it keeps its addresses, and outside a guarded pool one of the process's mappings. */
static size_t admit_huge(const struct block *block)
{
    struct huge *huge = block->huge;
    size_t footprint = peek(&config.ledger->footprint_bytes);
    size_t weight = size_max(huge->reserved_bytes / ADDRESSES_PER_WEIGHT,
                             huge->pool == NULL ? footprint / MAPPINGS_PER_FOOTPRINT : 0);
    huge_close(huge);
    store_release(&huge->state, state_spared(block->word));
    return weight;
}

size_t limbo_admit(struct cache *cache, const struct block *block)
{
    if (block->tier == TIER_SMALL)
        cache->unpaid_bytes +=
            admit_small(cache, &block->slot, block->start, (uint16_t)block->word);
    else
        cache->unpaid_bytes +=
            block->tier == TIER_LARGE ? admit_large(cache, block) : admit_huge(block);
    size_t owed_bytes = cache->unpaid_bytes >= UNPAID_MOST_BYTES ? cache->unpaid_bytes : 0;
    cache->unpaid_bytes -= owed_bytes;
    return owed_bytes;
}

bool limbo_try_admit(void *pointer, size_t claimed_size, const struct entry_point *from,
                     struct destination destination)
{
    struct cache *cache = config.policy.tolerates ? NULL : cache_try_enter_own();
    if (cache == NULL)
        return false;
    struct slot slot;
    uint16_t word; /* loaded relaxed, since the claim acquires */
    bool is_admitted = cache->unpaid_bytes < UNPAID_MOST_BYTES && starts_slot(pointer, &slot) &&
                       is_as_claimed(word = load_relaxed(slot.state), STATE_FLAGS, slot.stride,
                                     claimed_size, from);
    if (is_admitted) {
        uintptr_t block = (uintptr_t)pointer;
        small_claim(&slot, block, word, from->name);
        size_t size = slot_size(slot.stride, word);
        copy_to(destination, block, size);
        mark_copied(destination.start, size_min(destination.size, size));
        cache->unpaid_bytes += admit_small(cache, &slot, block, word);
    }
    section_leave(&cache->section);
    return is_admitted;
}
