#include "heap/block/block.h"

#include "heap/block/small.h"
#include "heap/block/wide.h"
#include "sys/thread.h"

static uintptr_t allocate_small(struct cache *cache, const struct request *request,
                                uint32_t size_class)
{
    struct cache *server = cache_enter_server(cache, size_class);
    struct bin *bin = bin_made_ready(server, size_class);
    uintptr_t block =
        bin == NULL ? 0
                    : small_issue(server, bin, request->size, request->family, request->watched,
                                  sys_thread()->call, stride_is_lean(bin->stride));
    cache_leave_server(cache, server);
    if (block != 0 && request->zeroed &&
        class_stride(size_class) - SLOT_SPARE_BYTES >= config.policy.checked_size_limit)
        wipe_sparse(block, request->size);
    return block;
}

static void verify_freed(struct cache *cache, const struct bin *bin)
{
    if (config.policy.check_freed == CHECK_FREED_NEVER)
        return;
    for (const struct entry *entry = bin->belt.next; entry != bin->belt.tail; entry++)
        small_verify_long(cache, *entry, bin->stride);
}

/* To open a bin costs several pages: its belt, a slab's record, and a window of slots. A short
 * program would spend most of its faults on classes that it uses a few times. So the first requests
 * for a class borrow slots from the one that serves the next power of two. */
uint32_t choose_class(struct cache *cache, const struct request *request)
{
    if (!request_is_possible(request))
        return CLASS_COUNT;
    uint32_t size_class =
        class_own(config.class_table, request->size, request->alignment, request->creeping);
    if (!class_may_borrow(request->size, request->alignment, request->creeping))
        return size_class;
    struct bin *bin = &cache->bins[size_class];
    if (bin->belt.storage != NULL || bin->borrowed >= config.policy.borrowed_blocks)
        return size_class;
    uint32_t lender = class_lender(config.class_table, request->size, request->creeping);
    /* The slots that it has borrowed and freed may not be used again for a long time. */
    if (++bin->borrowed == config.policy.borrowed_blocks)
        verify_freed(cache, &cache->bins[lender]);
    return lender;
}

uintptr_t block_allocate(struct cache *cache, const struct request *request, uint32_t size_class)
{
    if (!request_is_possible(request))
        return 0;
    uintptr_t isolated = request->isolated ? wide_allocate_isolated(cache, request) : 0;
    if (isolated != 0)
        return isolated;
    return size_class < CLASS_COUNT ? allocate_small(cache, request, size_class)
                                    : wide_allocate(cache, request);
}

static void check_claim(const struct block *block, const struct claim *claim)
{
    if (config.policy.checks_family && claim->family != state_family(block->word))
        block_reject(MISUSE_FAMILY_MISMATCH, block->start, block, 0);
    if (!config.policy.checks_size)
        return;
    if (claim->has_size && claim->size != block->size)
        block_reject(MISUSE_SIZE_MISMATCH, block->start, block, claim->size);
    if (claim->alignment != 0 && block->start % claim->alignment != 0)
        block_reject(MISUSE_ALIGNMENT_MISMATCH, block->start, block, claim->alignment);
}

struct block block_claim(uintptr_t pointer, const struct claim *claim)
{
    struct block block = block_validate(pointer, MISUSE_DOUBLE_FREE);
    check_claim(&block, claim);
    if (block.tier == TIER_SMALL)
        small_claim(&block.slot, pointer, (uint16_t)block.word, sys_thread()->call, false);
    else
        wide_claim(&block);
    return block;
}

void block_free(struct cache *cache, const struct block *block)
{
    if (block->tier != TIER_SMALL) {
        wide_free(cache, block);
        return;
    }
    if (config.policy.sweeps) {
        small_hold(cache, &block->slot, block->start, (uint16_t)block->word);
        return;
    }
    uint32_t size_class = unit_entry_class(block->slot.map_entry);
    struct cache *server = cache_enter_server(cache, size_class);
    small_retire(bin_with_room(server, size_class), &block->slot, block->start, block->size,
                 stride_is_lean(block->slot.stride));
    cache_leave_server(cache, server);
}

void block_restore(const struct block *block)
{
    if (block->tier == TIER_SMALL)
        store_release(block->slot.state, (uint16_t)block->word);
    else
        store_release(wide_state(block), block->word);
}

bool block_resize(struct cache *cache, struct block *block, size_t size)
{
    bool is_resized = block->tier == TIER_SMALL ? slot_keeps(block->slot.stride, block->size, size)
                                                : wide_resize(cache, block, size);
    if (!is_resized)
        block_restore(block);
    else if (block->tier == TIER_SMALL)
        small_resize(&block->slot, block->start, block->size, size, state_is_watched(block->word));
    cache->events[EVENT_RESIZE_IN_PLACE] += is_resized;
    return is_resized;
}
