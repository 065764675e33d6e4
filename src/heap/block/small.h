/* A small block's life: issued, claimed back, and then resized or retired. The fast paths and the
 * slow paths all run this code, inside a cache's section.
 *
 * `is_lean` says that the stride is within the policy's lean_max_stride. Where it is the constant
 * true, these functions call nothing that returns. Only there need `call`, the entry point's
 * name for a report, not be in sys_thread()->call yet. */
#pragma once

#include "heap/base/zeros.h"
#include "heap/block/seal.h"
#include "heap/cache/bins.h"
#include "pure/seal_window.h"

COLD _Noreturn void small_report_stale_write(uintptr_t block, uint32_t stride, const char *call);
COLD _Noreturn void small_report_lost_race(uintptr_t block, const char *call);
COLD _Noreturn void small_report_broken_seal(uintptr_t block, const char *call);
void small_verify_long(struct cache *cache, struct entry entry, uint32_t stride);
void small_wipe_long(uintptr_t block, uint32_t stride);

static ALWAYS_INLINE bool stride_is_lean(uint32_t stride)
{
    return stride <= config.policy.lean_max_stride;
}

static ALWAYS_INLINE loose_word *window_bytes(uintptr_t block, struct window window)
{
    return (loose_word *)(block + window.offset);
}

static ALWAYS_INLINE bool small_seal_is_broken(uintptr_t block, size_t size, uint32_t stride,
                                               bool is_lean)
{
    uint64_t canary = canary_for(block, is_lean);
    struct window window = window_in_slot(stride, size);
    uint64_t damage =
        window_damage(*window_bytes(block, window), window.block_bits, canary << window.block_bits);
    return damage != 0 || ((uint8_t *)block)[-1] != (uint8_t)canary;
}

/* Makes the next block of a ready bin live. */
static ALWAYS_INLINE uintptr_t small_issue(struct cache *cache, struct bin *bin, size_t size,
                                           enum family family, bool is_watched, const char *call,
                                           bool is_lean)
{
    struct entry entry = bin_take(bin);
    uint32_t stride = bin->stride;
    struct extent whole = slot_extent(entry.block, stride);
    ASSERT(!state_is_live(peek((uint16_t *)entry.state)));

    /* 1. Nothing has written to the slot since it was wiped. */
    if (config.policy.check_freed != CHECK_FREED_NEVER) {
        if (!is_lean)
            small_verify_long(cache, entry, stride);
        else if (UNLIKELY(!inline_is_zero(whole.start, whole.bytes)))
            small_report_stale_write(entry.block, stride, call);
    }

    /* 2. The seal. This may zero the block's last bytes. */
    uint64_t canary = canary_for(entry.block, is_lean);
    struct window window = window_in_slot(stride, size);
    ((uint8_t *)entry.block)[-1] = (uint8_t)canary;
    *window_bytes(entry.block, window) = canary << window.block_bits;

    /* 3. The state word, with release, so that whoever sees it live sees the seal too. */
    store_release((uint16_t *)entry.state, slot_state(family, is_watched, stride, size));
    return entry.block;
}

/* Takes a block from its owner, and returns its size. `word` is its state word, which the caller has
 * seen to be live. */
static ALWAYS_INLINE size_t small_claim(const struct slot *slot, uintptr_t block, uint16_t word,
                                        const char *call, bool is_lean)
{
    /* 1. The word turns from live to freed; of two racing frees, one fails. Before the swap a bad
     * free may have seen the slab go and its record serve another, so the map is read again. After
     * the swap the slab cannot go. */
    if (LIKELY(is_single_threaded())) {
        /* Otherwise gcc readies the new word earlier, in a register that it must save. */
        COMPUTE_ONCE(word);
        store_relaxed(slot->state, (uint16_t)state_freed(word));
    } else if (UNLIKELY(!compare_swap_acq_rel(slot->state, &word, (uint16_t)state_freed(word)) ||
                        load_acquire(slot->map_place) != slot->map_entry)) {
        small_report_lost_race(block, call);
    }

    /* 2. The seal is whole. */
    size_t size = slot_size(slot->stride, word);
    if (UNLIKELY(small_seal_is_broken(block, size, slot->stride, is_lean)) &&
        config.policy.checks_seals)
        small_report_broken_seal(block, call);
    return size;
}

static ALWAYS_INLINE void small_wipe(uintptr_t block, uint32_t stride, bool is_lean)
{
    if (is_lean)
        inline_clear(slot_extent(block, stride).start, stride);
    else
        small_wipe_long(block, stride);
}

/* Wipes a claimed block, and puts it in the quarantine of a bin that has room. */
static ALWAYS_INLINE void small_retire(struct bin *bin, const struct slot *slot, uintptr_t block,
                                       size_t size, bool is_lean)
{
    belt_put(&bin->belt, (struct entry){block, (uintptr_t)slot->state});
    if (config.policy.wipes)
        small_wipe(block, slot->stride, is_lean);
    else /* to keep the canary secret */
        *window_bytes(block, window_in_slot(slot->stride, size)) = 0;
}

/* Wipes a claimed block, and puts it in limbo (sweep/limbo.h). `word` is its state word. */
static ALWAYS_INLINE void small_hold(struct cache *cache, const struct slot *slot, uintptr_t block,
                                     uint16_t word)
{
    small_wipe(block, slot->stride, stride_is_lean(slot->stride));
    cache->limbo_blocks[unit_entry_class(slot->map_entry)]++;
    cache->unpaid_bytes += slot->stride;
    store_release(slot->state, (uint16_t)state_spared(word));
}

/* Makes a claimed block live again, at a size that its slot holds. */
static ALWAYS_INLINE void small_resize(const struct slot *slot, uintptr_t block, size_t old_size,
                                       size_t size, bool is_watched)
{
    struct window window = window_in_slot(slot->stride, old_size);
    loose_word *bytes = window_bytes(block, window);
    *bytes = window_erased(*bytes, window.block_bits);
    struct extent tail = tail_extent(block, old_size, size);
    if (tail.bytes > 0 && config.policy.wipes)
        wipe_sparse(tail.start, tail.bytes);
    window = window_in_slot(slot->stride, size);
    bytes = window_bytes(block, window);
    *bytes =
        window_sealed(*bytes, window.block_bits, canary_for(block, false) << window.block_bits);
    store_release(slot->state, slot_state(FAMILY_MALLOC, is_watched, slot->stride, size));
}
