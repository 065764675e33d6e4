/* Where a slot's seal lies, and what is done to it.
 *
 *   | fence | block | canary, of 1 to 8 bytes | spare |
 *
 * The window is the eight bytes that end with the canary. With little slack they overlap the block's
 * end, which lets one access serve for every width. It is read as a little-endian word. */
#pragma once

#include "slab_layout.h"
#include "slot_state.h"

struct window {
    size_t offset;       /* from the block */
    unsigned block_bits; /* the low bits of the word, which are the program's */
};

/* `slack` is the stride less the block's size. */
/*@ requires slack: is_stride(stride) && SLOT_SPARE_BYTES <= slack <= stride;
    assigns \nothing;
    ensures in_slot: \result.offset + CANARY_BYTES < stride;
    ensures splits_at_the_end:
        \result.block_bits == 8 * (stride - slack - \result.offset) && \result.block_bits < 64;
    ensures ends_with_canary:
        \result.offset + CANARY_BYTES == stride - slack + \min(slack - 1, CANARY_BYTES); */
static inline struct window window_in_slot(size_t stride, size_t slack)
{
    REQUIRE(stride >= 16 && slack >= SLOT_SPARE_BYTES && slack <= stride);
    size_t from_end = size_max(slack, CANARY_BYTES + 1);
    COMPUTE_ONCE(from_end);
    return (struct window){stride - from_end, 8 * (unsigned)(from_end - slack)};
}

/*@ requires bits: block_bits < 64;
    assigns \nothing;
    ensures block_kept: \forall integer k; 0 <= k < block_bits ==> (bit_set(\result, k) <==> bit_set(word, k));
    ensures erased: \forall integer k; block_bits <= k < 64 ==> !bit_set(\result, k); */
static inline uint64_t window_erased(uint64_t word, unsigned block_bits)
{
    REQUIRE(block_bits < 64);
    return word & ~word_from(word, block_bits);
}

/* `canary` has been shifted to its place, here and below. */
/*@ requires bits: block_bits < 64;
    assigns \nothing;
    ensures block_kept: \forall integer k; 0 <= k < block_bits ==> (bit_set(\result, k) <==> bit_set(word, k));
    ensures sealed: \forall integer k; block_bits <= k < 64 ==> (bit_set(\result, k) <==> bit_set(canary, k)); */
static inline uint64_t window_sealed(uint64_t word, unsigned block_bits, uint64_t canary)
{
    return word_union(window_erased(word, block_bits), word_from(canary, block_bits));
}

/* Nonzero if the canary's part differs. What the program's part holds does not matter. */
/*@ requires bits: block_bits < 64;
    assigns \nothing;
    ensures differences: \forall integer k; 0 <= k < 64 - block_bits ==>
        (bit_set(\result, k) <==> !(bit_set(word, k + block_bits) <==> bit_set(canary, k + block_bits)));
    ensures no_more: \forall integer k; 64 - block_bits <= k < 64 ==> !bit_set(\result, k); */
static inline uint64_t window_damage(uint64_t word, unsigned block_bits, uint64_t canary)
{
    REQUIRE(block_bits < 64);
    //@ ghost lemma_shift_back(word ^ canary, block_bits);
    return (word ^ canary) >> block_bits;
}

/* A range of addresses. */
struct extent {
    uintptr_t start;
    size_t bytes;
};

/* All of a slot, from its fence: what a free wipes, and a malloc checks. */
/*@ requires slot: block > 0 && is_stride(stride);
    assigns \nothing;
    ensures from_fence: \result.start == block - 1;
    ensures to_next_fence: \result.start + \result.bytes == block + stride - 1; */
static inline struct extent slot_extent(uintptr_t block, uint32_t stride)
{
    REQUIRE(block > 0);
    return (struct extent){block - 1, stride};
}

/* What a realloc in place wipes: nothing, unless the block shrinks. */
/*@ requires sizes: block + size <= UINTPTR_MAX;
    assigns \nothing;
    ensures spares_the_block: \result.start == block + size;
    ensures given_up: \result.bytes == \max(old_size - size, 0); */
static inline struct extent tail_extent(uintptr_t block, size_t old_size, size_t size)
{
    return (struct extent){block + size, size_above(old_size, size)};
}
