/* Where a large or huge block lies in its pages, and how much of a canary fits after a block. */
#pragma once

#include "size_math.h"
#include "word_bits.h"

#define CANARY_BYTES ((size_t)8)
#define LINE_BYTES ((size_t)64)

/*@ predicate fits_at(integer offset, integer capacity, integer size) =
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
    ensures rest_random: \forall integer k;
        0 < k < 64 && k != 7 ==> (bit_set(\result, k) <==> bit_set(random, k)); */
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
    REQUIRE(alignment_is_valid(alignment));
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

/* The pages that a block and its canary touch. */
/*@ requires fields: offset < PAGE_BYTES && size <= 2 * REQUEST_MAX_BYTES;
    assigns \nothing;
    ensures fewest: 0 <= \result * PAGE_BYTES - (offset + size + CANARY_BYTES) < PAGE_BYTES; */
static inline size_t block_pages(size_t offset, size_t size)
{
    REQUIRE(offset < PAGE_BYTES && size <= 2 * REQUEST_MAX_BYTES);
    return pages_for(block_span(offset, size));
}

/* The pages of a chunk for a block and a guard. With a guard, it is whole guards long. */
/*@ requires request: size <= REQUEST_MAX_BYTES && is_alignment(alignment);
    assigns \nothing;
    ensures fits: fits_at(min_offset(alignment), (\result - guard_pages) * PAGE_BYTES, size);
    ensures whole_guards: (\result - guard_pages) % \max(guard_pages, 1) == 0;
    ensures fewest: !fits_at(min_offset(alignment),
                             (\result - guard_pages - \max(guard_pages, 1)) * PAGE_BYTES, size); */
static inline size_t block_chunk_pages(size_t size, size_t alignment, uint32_t guard_pages)
{
    REQUIRE(size <= REQUEST_MAX_BYTES && alignment_is_valid(alignment));
    size_t pages = block_pages(block_min_offset(alignment), size);
    return round_up(pages, size_max(guard_pages, 1)) + guard_pages;
}

/* The last offset in a mapping of `capacity` bytes at which a block fits and has its fence, which
 * must be in the block's first page. */
/*@ requires alignment: is_alignment(alignment);
    requires room: fits_at(min_offset(alignment), capacity, size);
    assigns \nothing;
    ensures aligned: \result % alignment == 0;
    ensures fits: \result + size + CANARY_BYTES <= capacity;
    ensures fenced: alignment >= PAGE_BYTES || \result % PAGE_BYTES != 0;
    ensures last: \result + alignment + size + CANARY_BYTES > capacity ||
                  (alignment < PAGE_BYTES && (\result + alignment) % PAGE_BYTES == 0 &&
                   \result + 2 * alignment + size + CANARY_BYTES > capacity); */
static inline size_t block_end_offset(size_t capacity, size_t size, size_t alignment)
{
    REQUIRE(alignment_is_valid(alignment));
    REQUIRE(block_span(block_min_offset(alignment), size) <= capacity);
    size_t offset = round_down(capacity - block_span(0, size), alignment);
    if (alignment >= PAGE_BYTES || offset % PAGE_BYTES != 0)
        return offset;
    //@ ghost lemma_steps_down(offset, alignment, 1, alignment);
    return offset - alignment;
}

/* The offset of a random whole cache line among `bytes`. */
/*@ requires lines: LINE_BYTES <= bytes <= UINT32_MAX;
    assigns \nothing;
    ensures proportional: \result == random * (bytes / LINE_BYTES) / 0x100000000 * LINE_BYTES;
    ensures inside: \result + LINE_BYTES <= bytes; */
static inline size_t random_line(uint32_t random, size_t bytes)
{
    REQUIRE(bytes >= LINE_BYTES && bytes <= UINT32_MAX);
    //@ ghost lemma_product_order(random, 0x100000000, bytes / LINE_BYTES);
    return random * (bytes / LINE_BYTES) / 0x100000000 * LINE_BYTES;
}
