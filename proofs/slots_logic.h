/* Counting the bits of src/pure/slots.h's map. */
#pragma once

/*@ logic integer bit_of(integer word, integer k) = \min(\abs(word & (1 << k)), 1);
    logic integer bit_value(uint64_t *words, integer i) = bit_of(words[i / 64], i % 64);
    logic integer members(uint64_t *words, integer n) =
        n <= 0 ? 0 : members(words, n - 1) + bit_value(words, n - 1);
    predicate counted_once(uint64_t *words, integer i) =
        (bit_value(words, i) == 1 && member(words, i)) ||
        (bit_value(words, i) == 0 && !member(words, i));

    logic integer ones(integer word, integer n) = n <= 0 ? 0 : ones(word, n - 1) + bit_of(word, n - 1);
    predicate one_more(integer word, integer k) =
        bit_set(word, k) ? ones(word, k + 1) == ones(word, k) + 1 : ones(word, k + 1) == ones(word, k);
    predicate bits_within(integer part, integer word) =
        \forall integer k; 0 <= k < 64 && bit_set(part, k) ==> bit_set(word, k); */

/*@ ghost
    /@ assigns \nothing;
       ensures in_range: 0 <= members(words, BITMAP_BITS) <= BITMAP_BITS;
       ensures empty: none_between(words, 0, BITMAP_BITS) ==> members(words, BITMAP_BITS) == 0; @/
    void lemma_members(uint64_t *words)
    {
        /@ loop invariant in_range: n <= BITMAP_BITS && 0 <= members(words, n) <= n;
           loop invariant empty: none_between(words, 0, BITMAP_BITS) ==> members(words, n) == 0;
           loop assigns n;
           loop variant BITMAP_BITS - n; @/
        for (uint32_t n = 0; n < BITMAP_BITS; n++) {
            /@ assert bit: counted_once(words, n); @/
        }
    }

    /@ requires full: members_below(words, count) && count <= BITMAP_BITS;
       assigns \nothing;
       ensures counted: members(words, BITMAP_BITS) == count; @/
    void lemma_full(uint64_t *words, uint32_t count)
    {
        /@ loop invariant counted: n <= BITMAP_BITS && members(words, n) == \min(n, count);
           loop assigns n;
           loop variant BITMAP_BITS - n; @/
        for (uint32_t n = 0; n < BITMAP_BITS; n++) {
            /@ assert bit: counted_once(words, n); @/
        }
    }

    /@ requires set: bit < 64 && bit_set(word, bit);
       requires removed: \forall integer k;
           0 <= k < 64 ==> (bit_set(rest, k) <==> bit_set(word, k) && k != bit);
       assigns \nothing;
       ensures counted: ones(rest, 64) == ones(word, 64) - 1; @/
    void lemma_one_fewer(uint64_t word, uint64_t rest, uint32_t bit)
    {
        /@ loop invariant counted: n <= 64 && ones(rest, n) == ones(word, n) - (n > bit ? 1 : 0);
           loop assigns n;
           loop variant 64 - n; @/
        for (uint32_t n = 0; n < 64; n++) {
            /@ assert bit: one_more(word, n) && one_more(rest, n); @/
        }
    }
*/
