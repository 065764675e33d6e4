#include "heap/cache/tolerant_turn.h"

#include "heap/arena/arena_list.h"
#include "heap/base/recent_log.h"
#include "heap/base/zeros.h"
#include "heap/cache/turn.h"

/* A long slot that has never been used is not read, which would fault its pages in. */
static bool is_damaged(const struct entry *entry, uint32_t stride)
{
    return (stride <= WHOLE_CHECK_MAX_STRIDE || load_relaxed((uint16_t *)entry->state) != 0) &&
           !bytes_are_zero(entry->block - 1, stride);
}

static bool has_damage(const struct bin *bin)
{
    if (bin->stride <= WHOLE_CHECK_MAX_STRIDE)
        return !slots_are_zero(config.policy.vectors, bin->ready->entries, bin->left, bin->stride);
    for (uint32_t i = 0; i < bin->left; i++) {
        if (is_damaged(&bin->ready->entries[i], bin->stride))
            return true;
    }
    return false;
}

/* Reports and wipes a damaged block. Returns whether it is set aside, which counts as its allocation. */
static bool set_aside(const struct entry *entry, uint32_t stride)
{
    report_stale_write(entry->block - 1, stride, entry->block);
    bytes_clear(entry->block - 1, stride);
    uint16_t word = load_relaxed((uint16_t *)entry->state);
    if (word == 0 || !set_aside_charge(stride))
        return false;
    /* Without a canary it would be blamed for damage to the next slot. */
    byte_store(entry->block + stride - state_detail(word), (uint8_t)entry->canary);
    store_release((uint16_t *)entry->state, (uint16_t)state_damaged(word, false));
    return true;
}

void turn_tolerantly(struct cache *cache, uint32_t index)
{
    struct bin *bin = &cache->bins[index];
    turn_for_malloc(cache, index);
    if (config.policy.check_freed == CHECK_FREED_NEVER || index >= CLASS_COUNT || !has_damage(bin))
        return;
    if (is_logging_recent())
        log_ready_group(bin, index);
    for (bin->stop = 0; bin_can_take(bin);) {
        struct entry entry = bin_take(bin);
        if (is_damaged(&entry, bin->stride) && set_aside(&entry, bin->stride))
            continue;
        cache->counts.allocations[bin_row(index)]--;
        arenas_take_back(cache->arena, index, &entry, 1);
    }
}
