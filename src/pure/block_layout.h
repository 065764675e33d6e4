/* Where a large or huge block lies in its pages, and how much of a canary fits after a block. */
#pragma once

#include "size_math.h"
#include "word_bits.h"

#define CANARY_BYTES ((size_t)8)
#define LINE_BYTES ((size_t)64)

/*@ // Every power of two from 16 up is one of these.
    predicate is_alignment(integer a) =
        a == 16 || a == 32 || a == 64 || a == 128 || a == 256 || a == 512 || a == 1024 ||
        a == 2048 || (a >= PAGE_BYTES && a % PAGE_BYTES == 0);

    predicate fits_at(integer offset, integer capacity, integer size) =
        offset < PAGE_BYTES && offset + size + CANARY_BYTES <= capacity;
    logic integer min_offset(integer alignment) = alignment < PAGE_BYTES ? \max(alignment, 16) : 0;
    logic integer max_offset(integer capacity, integer size, integer alignment) =
        \let room = \min(capacity - size - CANARY_BYTES, PAGE_BYTES - 1);
        room - room % alignment; */

/* `room` bytes follow the block; the canary takes the first of them. */
/*@ assigns \nothing;
    ensures width: \result == \min(room, 8); */
static inline size_t canary_width(size_t room)
{
    return size_min(room, CANARY_BYTES);
}

/* A canary's first byte is even and at least 0x80: never zero, ASCII or 0xff, which are what
 * off-by-one writes store. The other bits stay random. */
/*@ assigns \nothing;
    ensures even: !bit_set(\result, 0);
    ensures high: bit_set(\result, 7);
    ensures rest_random:
        \forall integer k; 0 < k < 64 && k != 7 ==> (bit_set(\result, k) <==> bit_set(random, k)); */
static inline uint64_t canary_shape(uint64_t random)
{
    return word_without(word_with(random, 7), 0);
}

/* The least offset of a block in its first page. It leaves room for the fence byte, except for
 * page-aligned blocks. */
/*@ assigns \nothing;
    ensures exact: \result == min_offset(alignment); */
static inline size_t block_min_offset(size_t alignment)
{
    return alignment >= PAGE_BYTES ? 0 : size_max(alignment, MIN_ALIGNMENT);
}

/* The bytes from the start of a block's first page to the end of its canary. */
/*@ requires no_wrap: offset + size + CANARY_BYTES <= SIZE_MAX;
    assigns \nothing;
    ensures exact: \result == offset + size + CANARY_BYTES; */
static inline size_t block_span(size_t offset, size_t size)
{
    REQUIRE(size <= SIZE_MAX - CANARY_BYTES && offset <= SIZE_MAX - CANARY_BYTES - size);
    return offset + size + CANARY_BYTES;
}

/* The greatest offset within the first page at which the block still fits in `capacity` bytes. */
/*@ requires alignment: alignment > 0;
    requires room: size + CANARY_BYTES <= capacity;
    assigns \nothing;
    ensures exact: \result == max_offset(capacity, size, alignment);
    ensures aligned: \result % alignment == 0;
    ensures fits: fits_at(\result, capacity, size);
    ensures greatest: !fits_at(\result + alignment, capacity, size); */
static inline size_t block_max_offset(size_t capacity, size_t size, size_t alignment)
{
    REQUIRE(alignment > 0 && block_span(0, size) <= capacity);
    return round_down(size_min(capacity - block_span(0, size), PAGE_BYTES - 1), alignment);
}

/* A random one of the offsets that fit, whole cache lines below the greatest. */
/*@ requires alignment: is_alignment(alignment);
    requires room: fits_at(min_offset(alignment), capacity, size);
    assigns \nothing;
    ensures aligned: \result % alignment == 0;
    ensures fenced: \result >= min_offset(alignment);
    ensures fits: fits_at(\result, capacity, size);
    ensures spread:
        \let step = \max(alignment, LINE_BYTES);
        \let highest = max_offset(capacity, size, alignment);
        \let choices = (highest - min_offset(alignment)) / step + 1;
        \result == highest - step * (random * choices / 65536); */
static inline size_t block_random_offset(size_t capacity, size_t size, size_t alignment,
                                         uint16_t random)
{
    REQUIRE(alignment >= MIN_ALIGNMENT);
    REQUIRE(PAGE_BYTES % alignment == 0 || alignment % PAGE_BYTES == 0);
    REQUIRE(block_span(block_min_offset(alignment), size) <= capacity);
    size_t step = size_max(alignment, LINE_BYTES);
    size_t highest = block_max_offset(capacity, size, alignment);
    size_t lowest = block_min_offset(alignment);
    //@ assert ordered: lowest <= highest;
    //@ ghost lemma_division(highest - lowest, step);
    size_t choices = (highest - lowest) / step + 1;
    size_t steps_down = scale_random(random, (uint32_t)choices);
    //@ ghost lemma_product_order(steps_down, choices, step);
    //@ assert whole_steps: step % alignment == 0;
    //@ ghost lemma_steps_down(highest, step, steps_down, alignment);
    return highest - step * steps_down;
}
