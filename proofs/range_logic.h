/* Lemmas for src/pure/range.h and its users. */
#pragma once

/*@ ghost
    /@ requires multiples: unit > 0 && part > 0 && x % unit == 0 && unit % part == 0;
       assigns \nothing;
       ensures multiple: x % part == 0; @/
    void lemma_multiple(uint64_t x, uint64_t unit, uint64_t part)
    {
        uint64_t sum = 0;
        lemma_division(x, unit);
        lemma_division(unit, part);
        /@ loop invariant multiple: i <= x / unit && sum == i * unit <= x && sum % part == 0;
           loop assigns i, sum;
           loop variant x / unit - i; @/
        for (uint64_t i = 0; i != x / unit; i++) {
            lemma_product_order(i, x / unit, unit);
            lemma_division(sum, part);
            lemma_quotient(sum + unit, part, sum / part + unit / part);
            sum += unit;
        }
    }

    /@ requires ends: start <= end && start % PAGE_BYTES == 0 && end % PAGE_BYTES == 0;
       assigns \nothing;
       ensures pages: (end - start) % PAGE_BYTES == 0; @/
    void lemma_pages_between(uint64_t start, uint64_t end)
    {
    }
*/
