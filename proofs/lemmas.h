/* Facts of arithmetic that the provers do not find alone. Each is a ghost function whose body is
 * its proof, so it reaches only the goals that call it. */
#pragma once

#include "logic.h"

#include <stdint.h>

/*@ ghost
    /@ requires less: a < b;
       assigns \nothing;
       ensures less: 0 <= a * c <= b * c - c; @/
    void lemma_product_order(uint64_t a, uint64_t b, uint64_t c)
    {
        /@ loop invariant less: i <= c && 0 <= a * i <= b * i - i;
           loop assigns i;
           loop variant c - i; @/
        for (uint64_t i = 0; i < c; i++) {}
    }

    /@ assigns \nothing;
       ensures less: a * c < b * c ==> a < b; @/
    void lemma_factor_order(uint64_t a, uint64_t b, uint64_t c)
    {
        if (b < a)
            lemma_product_order(b, a, c);
    }

    /@ requires between: q * d <= x < q * d + d;
       assigns \nothing;
       ensures quotient: x / d == q && x % d == x - q * d; @/
    void lemma_quotient(uint64_t x, uint64_t d, uint64_t q)
    {
        /@ assert parts: x == x / d * d + x % d && 0 <= x % d < d; @/
        if (x / d < q)
            lemma_product_order(x / d, q, d);
        if (q < x / d)
            lemma_product_order(q, x / d, d);
    }

    /@ requires divisor: d > 0;
       assigns \nothing;
       ensures parts: x == x / d * d + x % d && 0 <= x % d < d;
       ensures quotient: 0 <= x / d <= x;
       ensures multiple: x / d * d % d == 0; @/
    void lemma_division(uint64_t x, uint64_t d)
    {
        lemma_quotient(x - x % d, d, x / d);
    }

    /@ requires multiples: d > 0 && x % d == 0 && step % d == 0 && step * n <= x;
       assigns \nothing;
       ensures multiple: (x - step * n) % d == 0; @/
    void lemma_steps_down(uint64_t x, uint64_t step, uint64_t n, uint64_t d)
    {
        uint64_t rest = x;
        /@ loop invariant multiple: i <= n && rest == x - step * i && rest % d == 0;
           loop assigns i, rest;
           loop variant n - i; @/
        for (uint64_t i = 0; i != n; i++) {
            lemma_product_order(i, n, step);
            lemma_division(rest, d);
            lemma_division(step, d);
            lemma_factor_order(step / d, rest / d, d);
            lemma_quotient(rest - step, d, rest / d - step / d);
            rest -= step;
        }
    }

    /@ requires bit: k < 64;
       assigns \nothing;
       ensures no_wrap: 0 <= (1 << k) <= UINT64_MAX; @/
    void lemma_bit_fits(uint32_t k)
    {
        /@ assert unchanged_by_cast: (uint64_t)(1 << k) == 1 << k; @/
    }

    /@ assigns \nothing;
       ensures left: x << (k + 1) == 2 * (x << k);
       ensures right: 0 <= x >> k ==> x >> (k + 1) == (x >> k) / 2; @/
    void lemma_shift_step(uint64_t x, uint32_t k)
    {
        /@ assert one_more: x << k << 1 == x << (k + 1); @/
    }

    /@ requires half: half == x / 2;
       assigns \nothing;
       ensures less: 0 <= half * 2 * c <= x * c; @/
    void lemma_halving(uint64_t x, uint64_t half, uint64_t c)
    {
        lemma_product_order(half, half + 1, c);
        if (2 * half < x)
            lemma_product_order(2 * half, x, c);
    }

    /@ requires bit: k < 64;
       assigns \nothing;
       ensures right: 0 <= x >> k <= x;
       ensures back: 0 <= (x >> k << k) <= x; @/
    void lemma_shift_back(uint64_t x, uint32_t k)
    {
        uint64_t power = 1;
        uint32_t i = 0;
        /@ loop invariant power: i <= k && power == 1 << i;
           loop invariant right: 0 <= x >> i <= x && 0 <= (x >> i) * power <= x;
           loop invariant left: x >> k << i == (x >> k) * power;
           loop assigns i, power;
           loop variant k - i; @/
        for (; i != k; i++) {
            lemma_bit_fits(i + 1);
            lemma_shift_step(1, i);
            lemma_shift_step(x, i);
            lemma_shift_step(x >> k, i);
            lemma_halving(x >> i, x >> (i + 1), power);
            power *= 2;
        }
    }

    /@ assigns \nothing;
       ensures of_zero: x == 0 ==> \result == UINT64_MAX;
       ensures flipped:
           \forall integer k; 0 <= k < 64 ==> (bit_set(\result, k) <==> !bit_set(x, k)); @/
    uint64_t lemma_complement(uint64_t x)
    {
        return ~x;
    }

    /@ assigns \nothing;
       ensures ones: \forall integer k; 0 <= k < 64 ==> bit_set(UINT64_MAX, k);
       ensures zeros: \forall integer k; 0 <= k < 64 ==> !bit_set(0, k); @/
    void lemma_uniform_words(void)
    {
        lemma_complement(0);
    }
*/
