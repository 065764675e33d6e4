/* A small block's life: issued, claimed back, and then resized or freed. The fast paths and the slow
 * paths all run these steps, inside a cache's section. */
#pragma once

#include "heap/base/zeros.h"
#include "heap/block/seal.h"
#include "heap/cache/turn.h"
#include "pure/seal_window.h"

/* `call` is the entry point's name, which the fast paths store only for a report. All three return only
 * under a policy that `tolerates`, and the last then wipes the slot, which is about to be issued. */
COLD void report_lost_race(uintptr_t block, const char *call);
COLD void report_broken_seal(uintptr_t block, const char *call);
COLD void report_stale_slot(uintptr_t block, size_t stride);

/*@ predicate is_placed(integer block, integer stride) = is_stride(stride) && 0 < block <= UINTPTR_MAX - stride;
    // The slack of a block that is live, or was.
    predicate has_slack(integer word, integer stride) = SLOT_SPARE_BYTES <= detail_of(word) <= stride;
    predicate is_issued(integer word, integer family, integer stride, integer size) =
        live_of(word) == 1 && family_of(word) == family && detail_of(word) == stride - size;

    // The state word of the block that the bin will issue next.
    logic uint16_t *next_word(struct bin *b) = (uint16_t *)b->ready->entries[b->ready->order[b->left - 1]].state;
    logic integer next_block(struct bin *b) = b->ready->entries[b->ready->order[b->left - 1]].block;
    predicate can_issue(struct bin *b, integer size, integer family) =
        bin_ok(b) && b->left > b->stop && slot_takes(b->stride, size) && FAMILY_NONE < family <= FAMILY_NEW_ARRAY &&
        is_placed(next_block(b), b->stride) && \valid(next_word(b)) && \base_addr(next_word(b)) != \base_addr(b) &&
        live_of(*next_word(b)) == 0;

    predicate can_claim(struct slot *s, integer word) = \valid_read(s) && \valid_read(s->unit) &&
        \valid(s->state) && \valid_read(config.single_threaded) && word <= UINT16_MAX && live_of(word) == 1;
    // Reading the state word and claiming the block are one step, unless another thread comes between.
    predicate is_claimed{A, B}(uint16_t *state, integer word) = \at(*state, A) == word ==>
        live_of(\at(*state, B)) == 0 && detail_of(\at(*state, B)) == detail_of(word); */

/*@ requires window: 0 < block <= UINTPTR_MAX - window.offset && window.block_bits < 64;
    assigns \nothing; */
static ALWAYS_INLINE bool small_seal_is_broken(uintptr_t block, struct window window,
                                               uint64_t canary)
{
    uint64_t damage = window_damage(word_load(block + window.offset), window.block_bits,
                                    word_raised(canary, window.block_bits));
    return UNLIKELY(damage != 0) || UNLIKELY(byte_load(block - 1) != (uint8_t)(canary % 256));
}

/* Seals a block, which may zero its last bytes, and makes it live. The state word is stored with
 * release, so that whoever sees it live sees the seal too. */
/*@ requires slot: is_placed(entry.block, stride) && slot_takes(stride, size) && FAMILY_NONE < family <= FAMILY_NEW_ARRAY;
    requires not_live: \valid((uint16_t *)entry.state) && live_of(*(uint16_t *)entry.state) == 0;
    assigns *(uint16_t *)entry.state;
    ensures issued: \result == entry.block && is_issued(*(uint16_t *)entry.state, family, stride, size); */
static ALWAYS_INLINE uintptr_t small_issue(struct entry entry, size_t stride, size_t size,
                                           enum family family, bool is_watched)
{
    ASSERT(!state_is_live(peek((uint16_t *)entry.state)));
    ASSERT(entry.canary == canary_for(entry.block));
    struct window window = window_in_slot(stride, stride - size);
    byte_store(entry.block - 1, (uint8_t)(entry.canary % 256));
    word_store(entry.block + window.offset, word_raised(entry.canary, window.block_bits));
    store_release((uint16_t *)entry.state, slot_state(family, is_watched, (uint32_t)stride, size));
    return entry.block;
}

/* Issues a block from a bin's ready group. A whole check reads each block now, not at the turn. */
/*@ requires bin: can_issue(bin, size, family);
    assigns bin->left, *next_word(bin);
    ensures bin: bin_ok(bin) && bin->left == \old(bin->left) - 1;
    ensures issued: \result == \old(next_block(bin)) && is_issued(*\old(next_word(bin)), family, bin->stride, size); */
static ALWAYS_INLINE uintptr_t small_allocate(struct bin *bin, size_t size, enum family family,
                                              bool is_watched)
{
    struct entry entry = bin_take(bin);
    struct extent whole = slot_extent(entry.block, bin->stride);
    if (config.policy.check_freed == CHECK_FREED_WHOLE &&
        !(whole.bytes <= config.policy.inline_max_bytes &&
          inline_is_zero(whole.start, whole.bytes)) &&
        UNLIKELY(!bytes_are_zero(whole.start, whole.bytes)))
        report_stale_slot(entry.block, whole.bytes);
    return small_issue(entry, whole.bytes, size, family, is_watched);
}

/* Takes a block from its owner: its state word, which the caller has seen to be live, turns to freed. Of
 * two racing frees, one fails. Before the swap a bad free may have seen the slab go and its record
 * serve another, so the map is read again, and the other block given back. After the swap the slab cannot go.
 *
 * The swap acquires the issue, with its seal and its slab's place in the map. So the caller's load of the word
 * and the second look at the map are relaxed. It releases nothing: the block goes on through a lock or a later store. */
/*@ requires slot: \valid(word) && can_claim(slot, *word) && \separated(word, slot);
    assigns *slot->state, *word;
    ensures claimed: \result ==> is_claimed{Pre, Post}(slot->state, \old(*word));
    ensures else_as_it_was: !\result ==> *slot->state == \old(*slot->state);
    ensures current_wins: \old(is_current(slot) && *slot->state == *word) ==> \result;
    ensures word: \result ==> *word == *slot->state == \old(*word) - 1;
    ensures stale_word_fails: \old(*config.single_threaded == 0 && *slot->state != *word) ==> !\result; */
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
        if (UNLIKELY(!compare_swap_acquire(slot->state, &live, (uint16_t)freed)))
            return false;
        if (UNLIKELY(!slot_is_unchanged(slot))) {
            add_relaxed(slot->state, 1); /* which continues the release of its issue */
            return false;
        }
        freed = peek(slot->state);
    }
    ASSUME(freed <= UINT16_MAX);
    *word = freed;
    return true;
}

/*@ requires slot: \valid_read(slot);
    assigns \nothing;
    ensures names_it: \result.block == block && \result.state == (uintptr_t)slot->state; */
static ALWAYS_INLINE struct entry small_entry(const struct slot *slot, uintptr_t block)
{
    return (struct entry){block, (uintptr_t)slot->state, canary_for(block)};
}

/* Claims a block and checks its seal. */
/*@ requires slot: can_claim(slot, word) && is_placed(block, slot->stride) && has_slack(word, slot->stride);
    assigns *slot->state;
    ensures claimed: is_claimed{Pre, Post}(slot->state, word);
    ensures names_it: \result.block == block && \result.state == (uintptr_t)slot->state; */
static ALWAYS_INLINE struct entry small_claim(const struct slot *slot, uintptr_t block, size_t word,
                                              const char *call)
{
    if (!small_try_claim(slot, &word))
        report_lost_race(block, call);
    struct entry entry = small_entry(slot, block);
    if (small_seal_is_broken(block, window_in_slot(slot->stride, state_detail(word)),
                             entry.canary) &&
        config.policy.checks_seals)
        report_broken_seal(block, call);
    return entry;
}

/* All of the slot, or a write that `canary=0` tolerates would later be taken for a write after free. */
/*@ requires slot: is_placed(block, stride);
    assigns \nothing; */
void small_wipe_long(uintptr_t block, uint32_t stride);

/* Clears a claimed block's slot, if wiping is on. It makes no call, and so returns false for a stride
 * that needs small_wipe_long. */
/*@ requires slot: is_placed(block, stride);
    assigns \nothing;
    ensures short_ones: stride <= SHORT_MAX_BYTES ==> \result; */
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
/*@ requires slot: is_placed(block, stride) && has_slack(word, stride);
    assigns \nothing; */
static ALWAYS_INLINE void small_wipe(uintptr_t block, uint16_t word, uint32_t stride)
{
    word_store(block + window_in_slot(stride, state_detail(word)).offset, 0);
    if (!small_try_wipe(block, stride))
        small_wipe_long(block, stride);
}

/* Makes a claimed block live again, at a size that its slot holds. */
/*@ requires slot: is_placed(entry.block, stride) && holds(stride, old_size) && slot_takes(stride, size);
    requires word: \valid((uint16_t *)entry.state);
    assigns *(uint16_t *)entry.state;
    ensures issued: is_issued(*(uint16_t *)entry.state, FAMILY_MALLOC, stride, size); */
static ALWAYS_INLINE void small_resize(struct entry entry, uint32_t stride, size_t old_size,
                                       size_t size, bool is_watched)
{
    struct window window = window_in_slot(stride, stride - old_size);
    uintptr_t place = entry.block + window.offset;
    word_store(place, window_erased(word_load(place), window.block_bits));
    struct extent tail = tail_extent(entry.block, old_size, size);
    if (tail.bytes > 0 && config.policy.wipes)
        wipe_sparse(tail.start, tail.bytes);
    window = window_in_slot(stride, stride - size);
    place = entry.block + window.offset;
    word_store(place, window_sealed(word_load(place), window.block_bits,
                                    word_raised(entry.canary, window.block_bits)));
    store_release((uint16_t *)entry.state, slot_state(FAMILY_MALLOC, is_watched, stride, size));
}
