/* A small block's life: issued, claimed back, and then resized or freed. The fast paths and the slow
 * paths all run these steps, inside a cache's section. */
#pragma once

#include "heap/base/zeros.h"
#include "heap/block/seal.h"
#include "heap/cache/turn.h"
#include "pure/seal_window.h"

/* `call` is the entry point's name, which the fast paths store only for a report. Neither returns, but
 * a compiler that knew would call them, and give every free a stack frame for that. */
COLD void report_lost_race(uintptr_t block, const char *call);
COLD void small_report_broken_seal(uintptr_t block, const char *call);

static ALWAYS_INLINE loose_word *window_bytes(uintptr_t block, struct window window)
{
    return (loose_word *)(block + window.offset);
}

static ALWAYS_INLINE bool small_seal_is_broken(uintptr_t block, struct window window,
                                               uint64_t canary)
{
    uint64_t damage =
        window_damage(*window_bytes(block, window), window.block_bits, canary << window.block_bits);
    return UNLIKELY(damage != 0) || UNLIKELY(((uint8_t *)block)[-1] != (uint8_t)canary);
}

/* Seals a block, which may zero its last bytes, and makes it live. The state word is stored with
 * release, so that whoever sees it live sees the seal too. */
static ALWAYS_INLINE uintptr_t small_issue(struct entry entry, size_t stride, size_t size,
                                           enum family family, bool is_watched)
{
    ASSERT(!state_is_live(peek((uint16_t *)entry.state)));
    ASSERT(entry.canary == canary_for(entry.block));
    struct window window = window_in_slot(stride, stride - size);
    ((uint8_t *)entry.block)[-1] = (uint8_t)entry.canary;
    *window_bytes(entry.block, window) = entry.canary << window.block_bits;
    store_release((uint16_t *)entry.state, slot_state(family, is_watched, (uint32_t)stride, size));
    return entry.block;
}

/* Issues a block from a bin's ready group. A whole check reads each block now, not at the turn. */
static ALWAYS_INLINE uintptr_t small_allocate(struct bin *bin, size_t size, enum family family,
                                              bool is_watched)
{
    struct entry entry = bin_take(bin);
    struct extent whole = slot_extent(entry.block, bin->stride);
    if (config.policy.check_freed == CHECK_FREED_WHOLE &&
        !(whole.bytes <= config.policy.inline_max_bytes &&
          inline_is_zero(whole.start, whole.bytes)))
        verify_zero(whole.start, whole.bytes, entry.block);
    return small_issue(entry, whole.bytes, size, family, is_watched);
}

/* Takes a block from its owner: its state word, which the caller has seen to be live, turns to freed. Of
 * two racing frees, one fails. Before the swap a bad free may have seen the slab go and its record
 * serve another, so the map is read again. After the swap the slab cannot go.
 *
 * The swap acquires the issue, with its seal and its slab's place in the map. So the caller's load of the word
 * and the second look at the map are relaxed. It releases nothing: the block goes on through a lock or a later store. */
static ALWAYS_INLINE bool small_try_claim(const struct slot *slot, size_t *word)
{
    /* With the hints and the second load, gcc keeps one copy of the word, and free needs no frame. */
    size_t freed = state_freed(*word);
    COMPUTE_ONCE(freed);
    if (LIKELY(is_single_threaded())) {
        COMPUTE_ONCE(freed);
        store_relaxed(slot->state, (uint16_t)freed);
    } else {
        uint16_t live = (uint16_t)(freed + 1);
        if (UNLIKELY(!compare_swap_acquire(slot->state, &live, (uint16_t)freed) ||
                     !slot_is_unchanged(slot)))
            return false;
        freed = peek(slot->state);
    }
    ASSUME(freed <= UINT16_MAX);
    *word = freed;
    return true;
}

static ALWAYS_INLINE struct entry small_entry(const struct slot *slot, uintptr_t block)
{
    return (struct entry){block, (uintptr_t)slot->state, canary_for(block)};
}

/* Claims a block and checks its seal. */
static ALWAYS_INLINE struct entry small_claim(const struct slot *slot, uintptr_t block, size_t word,
                                              const char *call)
{
    if (!small_try_claim(slot, &word))
        report_lost_race(block, call);
    struct entry entry = small_entry(slot, block);
    if (small_seal_is_broken(block, window_in_slot(slot->stride, state_detail(word)),
                             entry.canary) &&
        config.policy.checks_seals)
        small_report_broken_seal(block, call);
    return entry;
}

/* All of the slot, or a write that `canary=0` tolerates would later be taken for a write after free. */
void small_wipe_long(uintptr_t block, uint32_t stride);

/* Clears a claimed block's slot, if wiping is on. It makes no call, and so returns false for a stride
 * that needs small_wipe_long. */
static ALWAYS_INLINE bool small_try_wipe(uintptr_t block, size_t stride)
{
    if (!config.policy.wipes)
        return true;
    struct extent whole = slot_extent(block, (uint32_t)stride);
    if (stride <= SHORT_MAX_BYTES)
        short_clear(whole.start, whole.bytes);
    else if (LIKELY(stride <= config.policy.inline_max_bytes))
        middle_clear(whole.start, whole.bytes);
    else
        return false;
    return true;
}

/* The canary is a secret, so it goes even with wiping off. */
static ALWAYS_INLINE void small_wipe(uintptr_t block, uint16_t word, uint32_t stride)
{
    *window_bytes(block, window_in_slot(stride, state_detail(word))) = 0;
    if (!small_try_wipe(block, stride))
        small_wipe_long(block, stride);
}

/* Makes a claimed block live again, at a size that its slot holds. */
static ALWAYS_INLINE void small_resize(struct entry entry, uint32_t stride, size_t old_size,
                                       size_t size, bool is_watched)
{
    struct window window = window_in_slot(stride, stride - old_size);
    loose_word *bytes = window_bytes(entry.block, window);
    *bytes = window_erased(*bytes, window.block_bits);
    struct extent tail = tail_extent(entry.block, old_size, size);
    if (tail.bytes > 0 && config.policy.wipes)
        wipe_sparse(tail.start, tail.bytes);
    window = window_in_slot(stride, stride - size);
    bytes = window_bytes(entry.block, window);
    *bytes = window_sealed(*bytes, window.block_bits, entry.canary << window.block_bits);
    store_release((uint16_t *)entry.state, slot_state(FAMILY_MALLOC, is_watched, stride, size));
}
