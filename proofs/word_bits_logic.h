/* What subtracting one does to the bits of a word, for src/pure/word_bits.h. */
#pragma once

/*@ predicate is_lowest_bit(integer word, integer lowest) =
        0 <= lowest < 64 && bit_set(word, lowest) &&
        \forall integer k; 0 <= k < lowest ==> !bit_set(word, k); */

/*@ ghost
    /@ requires apart: (a & b) == 0;
       assigns \nothing;
       ensures sum: (a | b) == a + b; @/
    void lemma_no_carry(uint64_t a, uint64_t b)
    {
    }

    /@ assigns \nothing;
       ensures low: bit_set(x, 0) <==> x % 2 == 1;
       ensures high: \forall integer k; 0 < k < 64 ==> (bit_set(x, k) <==> bit_set(x / 2, k - 1)); @/
    void lemma_half_bits(uint64_t x)
    {
        /@ assert half: x / 2 == x >> 1; @/
        /@ assert even: x / 2 * 2 == x / 2 << 1 && !bit_set(x / 2 << 1, 0); @/
        lemma_no_carry(x / 2 * 2, 1);
        /@ assert odd: ((x / 2 << 1) | 1) == (x / 2 << 1) + 1; @/
    }

    /@ requires lowest: is_lowest_bit(x, lowest);
       assigns \nothing;
       ensures above: \forall integer k; lowest <= k < 64 ==>
           (bit_set(x - 1, k) <==> bit_set(x, k) && k != lowest); @/
    void lemma_borrow(uint64_t x, uint32_t lowest)
    {
        uint64_t high = x;
        /@ loop invariant in_range: i <= lowest && high > 0;
           loop invariant shifted: \forall integer k; i <= k < 64 ==>
               (bit_set(x, k) <==> bit_set(high, k - i)) && (bit_set(x - 1, k) <==> bit_set(high - 1, k - i));
           loop assigns i, high;
           loop variant lowest - i; @/
        for (uint32_t i = 0; i < lowest; i++) {
            lemma_half_bits(high);
            lemma_half_bits(high - 1);
            /@ assert even: !bit_set(x, i) && high % 2 == 0 && (high - 1) / 2 == high / 2 - 1; @/
            high /= 2;
        }
        lemma_half_bits(high);
        lemma_half_bits(high - 1);
        /@ assert odd: high % 2 == 1 && (high - 1) / 2 == high / 2; @/
    }
*/
