#include "heap/block/block.h"

#include "heap/block/owned_pages.h"
#include "heap/block/resize.h"
#include "heap/cache/bins.h"

uintptr_t block_allocate(struct cache *cache, const struct request *request, uint32_t index)
{
    if (!request_is_possible(request))
        return 0;
    uintptr_t block = request->isolated ? wide_allocate_isolated(cache, request) : 0;
    if (block != 0 || !cache_serves(cache, index))
        return block != 0 ? block : wide_allocate(cache, request);
    struct cache *serving = index < CLASS_COUNT ? cache_enter_for_class(cache, index) : cache;
    struct bin *bin = cache_ready_bin(serving, index);
    if (bin != NULL && index >= CLASS_COUNT)
        return large_allocate(cache, bin, request);
    block = bin != NULL ? small_allocate(bin, request->size, request->family, request->watched) : 0;
    cache_leave_for_class(cache, serving);
    cache->until_tick -= serving != cache;
    if (request->zeroed && block != 0)
        wipe_sparse(block, request->size);
    return block;
}

static void check_claim(const struct block *block, const struct claim *claim)
{
    if (config.policy.checks_family && claim->family != state_family(block->word) &&
        state_family(block->word) != FAMILY_NONE)
        block_reject(MISUSE_FAMILY_MISMATCH, block->start, block, 0);
    if (!config.policy.checks_size)
        return;
    if (claim->has_size && claim->size != block->size &&
        !(block->tier == TIER_SMALL && claim->size < block->size &&
          slot_least_size(block->slot.stride, claim->size) == block->size))
        block_reject(MISUSE_SIZE_MISMATCH, block->start, block, claim->size);
    if (claim->alignment != 0 && block->start % claim->alignment != 0)
        block_reject(MISUSE_ALIGNMENT_MISMATCH, block->start, block, claim->alignment);
}

struct block block_check(uintptr_t pointer, const struct claim *claim)
{
    struct block block = block_validate(pointer, MISUSE_DOUBLE_FREE);
    if (LIKELY(block.tier != TIER_UNUSED))
        check_claim(&block, claim);
    return block;
}

void block_store_state(const struct block *block, uint64_t word)
{
    if (block->tier == TIER_SMALL)
        store_release(block->slot.state, (uint16_t)word);
    else
        store_release(wide_state(block), word);
}

struct block block_claim(uintptr_t pointer, const struct claim *claim, size_t kept_bytes)
{
    struct block block = block_check(pointer, claim);
    if (UNLIKELY(block.tier == TIER_UNUSED))
        return block;
    if (UNLIKELY(!(block.tier == TIER_SMALL ? small_try_claim(&block.slot, &(size_t){block.word})
                                            : wide_try_claim(&block)))) {
        report_lost_race(pointer, sys_thread()->call);
        return (struct block){.tier = TIER_UNUSED};
    }
    /* A freed word without a family would say that the block is in limbo. */
    if (UNLIKELY(state_family(block.word) == FAMILY_NONE)) {
        block.word =
            state_make(claim->family, true, state_detail(block.word), state_size(block.word));
        block_store_state(&block, state_freed(block.word));
    }
    if (may_give_up_pages(block.size, kept_bytes) && !owned_pages_reset(&block, kept_bytes == 0) &&
        kept_bytes == 0) {
        block_store_state(&block, block.word);
        return (struct block){.tier = TIER_UNUSED};
    }
    return block;
}

bool block_is_damaged(const struct block *block)
{
    if (!config.policy.checks_seals)
        return false;
    if (block->tier == TIER_SMALL)
        return small_seal_is_broken(block->start,
                                    window_in_slot(block->slot.stride, state_detail(block->word)),
                                    canary_for(block->start));
    if (LIKELY(!seal_is_broken(wide_seal(block))))
        return false;
    owned_pages_reseal(wide_seal(block));
    return seal_is_broken(wide_seal(block));
}

bool block_set_aside(struct cache *cache, const struct block *block)
{
    if (set_aside_charge(block->tier == TIER_SMALL ? block->slot.stride
                                                   : block->size + PAGE_BYTES)) {
        block_store_state(block, state_damaged(block->word, false));
        return true;
    }
    if (block->tier == TIER_LARGE)
        large_wipe_chunk(cache, block->chunk, block->start % PAGE_BYTES + block->size);
    return false;
}

void block_free(struct cache *cache, const struct block *block)
{
    if (block->tier != TIER_SMALL) {
        wide_free(cache, block);
        return;
    }
    small_wipe(block->start, (uint16_t)block->word, block->slot.stride);
    struct cache *serving = cache_enter_for_class(cache, slot_class(&block->slot));
    cache_put(serving, slot_class(&block->slot), small_entry(&block->slot, block->start));
    cache_leave_for_class(cache, serving);
}

bool block_resize(struct cache *cache, struct block *block, size_t size, bool must_stay)
{
    bool is_resized = block->tier == TIER_SMALL
                          ? must_stay || slot_keeps(block->slot.stride, block->size, size)
                          : wide_resize(cache, block, size, must_stay);
    if (!is_resized)
        block_store_state(block, block->word);
    else if (block->tier == TIER_SMALL)
        small_resize(small_entry(&block->slot, block->start), block->slot.stride, block->size,
                     slot_least_size(block->slot.stride, size), state_is_watched(block->word));
    cache->counts.events[EVENT_RESIZE_IN_PLACE] += is_resized;
    return is_resized;
}
