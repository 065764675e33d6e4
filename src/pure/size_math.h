/* Size arithmetic that cannot wrap. */
#pragma once

#include "require.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The unit of chunks. The kernel's page is a multiple of it. */
#define PAGE_BYTES ((size_t)4096)
/* The width of a guard: a whole number of pages at every supported page size. */
#define GUARD_BYTES ((size_t)65536)
#define MIN_ALIGNMENT ((size_t)16)
/* No mapping can be this large, so larger sizes and alignments fail before any arithmetic. */
#define REQUEST_MAX_BYTES ((size_t)0x800000000000)

/* True of every power of two from MIN_ALIGNMENT up, and all that the proofs need of one. */
/*@ predicate is_alignment(integer a) =
        a == 16 || a == 32 || a == 64 || a == 128 || a == 256 || a == 512 || a == 1024 ||
        a == 2048 || (a >= PAGE_BYTES && a % PAGE_BYTES == 0); */

/*@ assigns \nothing;
    ensures valid: \result <==> is_alignment(alignment); */
static inline bool alignment_is_valid(size_t alignment)
{
    size_t power = MIN_ALIGNMENT;
    /*@ loop invariant power: is_alignment(power) && power <= PAGE_BYTES;
        loop invariant least: power == MIN_ALIGNMENT || power < 2 * alignment;
        loop assigns power;
        loop variant PAGE_BYTES - power; */
    while (power < alignment && power < PAGE_BYTES)
        power *= 2;
    return alignment == power || (alignment > PAGE_BYTES && alignment % PAGE_BYTES == 0);
}

/*@ assigns \nothing;
    ensures least: \result == \min(a, b); */
static inline size_t size_min(size_t a, size_t b)
{
    return a < b ? a : b;
}

/*@ assigns \nothing;
    ensures greatest: \result == \max(a, b); */
static inline size_t size_max(size_t a, size_t b)
{
    return a > b ? a : b;
}

/*@ assigns \nothing;
    ensures clamped: \result == \min(\max(value, low), high); */
static inline size_t size_clamp(size_t value, size_t low, size_t high)
{
    return size_min(size_max(value, low), high);
}

/*@ assigns \nothing;
    ensures excess: \result == \max(value - bound, 0); */
static inline size_t size_above(size_t value, size_t bound)
{
    return value - size_min(value, bound);
}

/* The product, or SIZE_MAX where it does not fit. */
/*@ assigns \nothing;
    ensures saturated: \result == \min(count * bytes, SIZE_MAX); */
static inline size_t size_product(size_t count, size_t bytes)
{
    size_t product;
    return __builtin_umull_overflow(count, bytes, &product) ? SIZE_MAX : product;
}

/*@ requires unit: unit > 0;
    assigns \nothing;
    ensures exact: \result == value - value % unit;
    ensures multiple: \result % unit == 0;
    ensures nearest: \result <= value < \result + unit; */
static inline size_t round_down(size_t value, size_t unit)
{
    REQUIRE(unit > 0);
    //@ ghost lemma_division(value, unit);
    return value / unit * unit;
}

/*@ requires unit: unit > 0;
    requires no_wrap: value + unit <= SIZE_MAX;
    assigns \nothing;
    ensures multiple: \result % unit == 0;
    ensures nearest: value <= \result < value + unit; */
static inline size_t round_up(size_t value, size_t unit)
{
    REQUIRE(unit > 0 && value <= SIZE_MAX - unit);
    return round_down(value + unit - 1, unit);
}

/*@ requires no_wrap: bytes + PAGE_BYTES <= SIZE_MAX;
    assigns \nothing;
    ensures fewest: bytes <= \result * PAGE_BYTES < bytes + PAGE_BYTES; */
static inline size_t pages_for(size_t bytes)
{
    REQUIRE(bytes <= SIZE_MAX - PAGE_BYTES);
    return (bytes + PAGE_BYTES - 1) / PAGE_BYTES;
}

/* The least power of two that is at least `value`, for a value up to 2^63. */
/*@ requires no_wrap: value <= SIZE_MAX / 2 + 1;
    assigns \nothing;
    ensures power: power_of_two(\result);
    ensures enough: \result >= value;
    ensures least: \result == 1 || \result < 2 * value; */
static inline size_t power_of_two_above(size_t value)
{
    REQUIRE(value <= SIZE_MAX / 2 + 1);
    size_t power = 1;
    /*@ loop invariant power: power >= 1 && power_of_two(power);
        loop invariant least: power == 1 || power < 2 * value;
        loop assigns power;
        loop variant value - power; */
    while (power < value)
        power *= 2;
    return power;
}

/* Room for a block that realloc keeps growing: a constant factor makes the copying linear. */
/*@ requires no_wrap: bytes <= SIZE_MAX / 2;
    assigns \nothing;
    ensures quarter_more: \result == 5 * bytes / 4; */
static inline size_t with_headroom(size_t bytes)
{
    REQUIRE(bytes <= SIZE_MAX / 2);
    return bytes + bytes / 4;
}

/* Maps 16 random bits to 0 .. bound - 1, for a bound up to 65536. */
/*@ requires bound: 0 < bound <= 65536;
    assigns \nothing;
    ensures proportional: \result == random * bound / 65536;
    ensures in_range: \result < bound; */
static inline uint32_t scale_random(uint16_t random, uint32_t bound)
{
    REQUIRE(bound > 0 && bound <= 65536);
    //@ ghost lemma_product_order(random, 65536, bound);
    return (uint32_t)((uint64_t)random * bound / 65536);
}

/* Whether `size` fits and leaves at most half of `capacity` unused. */
/*@ assigns \nothing;
    ensures snug: \result <==> size <= capacity <= 2 * size + 1; */
static inline bool size_is_snug(size_t size, size_t capacity)
{
    return size <= capacity && size >= capacity / 2;
}

/* How many of the `length` bytes at `address` lie in its page. */
/*@ assigns \nothing;
    ensures within: \result <= length && address % PAGE_BYTES + \result <= PAGE_BYTES;
    ensures most: \result == length || address % PAGE_BYTES + \result == PAGE_BYTES; */
static inline size_t bytes_in_page(size_t address, size_t length)
{
    return size_min(length, PAGE_BYTES - address % PAGE_BYTES);
}

/* Growth by small steps is likely to go on, and only then is headroom worth its memory. */
/*@ assigns \nothing;
    ensures creeping: \result <==> old_size < size && 4 * size <= 5 * old_size; */
static inline bool size_is_creeping(size_t old_size, size_t size)
{
    return size > old_size && size - old_size <= old_size / 4;
}
