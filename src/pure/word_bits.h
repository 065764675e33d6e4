/* Single bits of a 64-bit word. */
#pragma once

#include "require.h"

#include <stdbool.h>
#include <stdint.h>

#ifdef __FRAMAC__
#include "word_bits_logic.h"
#endif

/*@ requires bit: bit < 64;
    assigns \nothing;
    ensures set: \result <==> bit_set(word, bit); */
static inline bool word_has(uint64_t word, uint32_t bit)
{
    REQUIRE(bit < 64);
    //@ ghost lemma_bit_fits(bit);
    return (word & ((uint64_t)1 << bit)) != 0;
}

/*@ requires nonzero: word != 0;
    assigns \nothing;
    ensures set: \result < 64 && bit_set(word, \result);
    ensures lowest: \forall integer k; 0 <= k < \result ==> !bit_set(word, k); */
static inline uint32_t word_lowest(uint64_t word)
{
    REQUIRE(word != 0);
    return (uint32_t)__builtin_ctzl(word);
}

/*@ requires bit: bit < 64;
    assigns \nothing;
    ensures added: \forall integer k;
        0 <= k < 64 ==> (bit_set(\result, k) <==> bit_set(word, k) || k == bit); */
static inline uint64_t word_with(uint64_t word, uint32_t bit)
{
    REQUIRE(bit < 64);
    //@ ghost lemma_bit_fits(bit);
    return word | ((uint64_t)1 << bit);
}

/*@ requires bit: bit < 64;
    assigns \nothing;
    ensures removed: \forall integer k;
        0 <= k < 64 ==> (bit_set(\result, k) <==> bit_set(word, k) && k != bit); */
static inline uint64_t word_without(uint64_t word, uint32_t bit)
{
    REQUIRE(bit < 64);
    //@ ghost lemma_bit_fits(bit);
    return word & ~((uint64_t)1 << bit);
}

/* The same for the lowest set bit, which needs no shift. */
/*@ requires lowest: is_lowest_bit(word, bit);
    assigns \nothing;
    ensures removed: \forall integer k;
        0 <= k < 64 ==> (bit_set(\result, k) <==> bit_set(word, k) && k != bit); */
static inline uint64_t word_without_lowest(uint64_t word, uint32_t bit)
{
    (void)bit;
    REQUIRE(word != 0 && bit == word_lowest(word));
    //@ ghost lemma_borrow(word, bit);
    return word & (word - 1);
}

/*@ requires bit: bit < 64;
    assigns \nothing;
    ensures low_bits_cleared: \forall integer k;
        0 <= k < 64 ==> (bit_set(\result, k) <==> bit_set(word, k) && k >= bit); */
static inline uint64_t word_from(uint64_t word, uint32_t bit)
{
    REQUIRE(bit < 64);
    //@ ghost lemma_shift_back(word, bit);
    return word >> bit << bit;
}

/*@ assigns \nothing;
    ensures either: \forall integer k;
        0 <= k < 64 ==> (bit_set(\result, k) <==> bit_set(a, k) || bit_set(b, k)); */
static inline uint64_t word_union(uint64_t a, uint64_t b)
{
    return a | b;
}

/*@ assigns \nothing;
    ensures toggled: \forall integer k;
        0 <= k < 64 ==> (bit_set(\result, k) <==> !(bit_set(word, k) <==> bit_set(bits, k))); */
static inline uint64_t word_toggled(uint64_t word, uint64_t bits)
{
    return word ^ bits;
}
