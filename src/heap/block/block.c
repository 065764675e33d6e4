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
    if (config.policy.checks_family && claim->family != state_family(block->word))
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
    check_claim(&block, claim);
    return block;
}

struct block block_claim(uintptr_t pointer, const struct claim *claim, size_t kept_bytes)
{
    struct block block = block_check(pointer, claim);
    if (block.tier == TIER_SMALL) {
        small_claim(&block.slot, pointer, (uint16_t)block.word, sys_thread()->call);
        return block;
    }
    wide_claim(&block);
    if (may_give_up_pages(block.size, kept_bytes) && !owned_pages_reset(&block, kept_bytes == 0) &&
        kept_bytes == 0) {
        store_release(wide_state(&block), block.word);
        return (struct block){.tier = TIER_UNUSED};
    }
    wide_check_seal(&block, canary_for(pointer));
    return block;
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
    if (!is_resized && block->tier == TIER_SMALL)
        store_release(block->slot.state, (uint16_t)block->word);
    else if (!is_resized)
        store_release(wide_state(block), block->word);
    else if (block->tier == TIER_SMALL)
        small_resize(small_entry(&block->slot, block->start), block->slot.stride, block->size,
                     slot_least_size(block->slot.stride, size), state_is_watched(block->word));
    cache->counts.events[EVENT_RESIZE_IN_PLACE] += is_resized;
    return is_resized;
}
