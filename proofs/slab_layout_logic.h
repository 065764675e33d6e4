/* The arithmetic of src/pure/slab_layout.h: chiefly, why one product with the reciprocal gives a
 * quotient, and shows whether there is a remainder. */
#pragma once

/*@ predicate product_divides(integer product, integer x, integer m, integer d, integer n) =
        product / RECIPROCAL_ONE == x / d < n && (product % RECIPROCAL_ONE < m <==> x % d == 0); */

/*@ ghost
    /@ requires unit: x % SLAB_UNIT_BYTES == 0 && is_alignment(alignment) && alignment <= SMALL_MAX_ALIGNMENT;
       assigns \nothing;
       ensures aligned: x % alignment == 0; @/
    void lemma_unit_is_aligned(uint64_t x, uint64_t alignment)
    {
        if (alignment == 16) lemma_quotient(x, alignment, x / 16);
        else if (alignment == 32) lemma_quotient(x, alignment, x / 32);
        else if (alignment == 64) lemma_quotient(x, alignment, x / 64);
        else if (alignment == 128) lemma_quotient(x, alignment, x / 128);
        else if (alignment == 256) lemma_quotient(x, alignment, x / 256);
        else if (alignment == 512) lemma_quotient(x, alignment, x / 512);
        else if (alignment == 1024) lemma_quotient(x, alignment, x / 1024);
        else lemma_quotient(x, alignment, x / 2048);
    }

    /@ requires same: a == b;
       assigns \nothing;
       ensures same: a * c == b * c; @/
    void lemma_same_product(uint64_t a, uint64_t b, uint64_t c) {}

    // The product's low half is r steps of m, and q times the error of m, which is less than a step.
    /@ requires parts: r < d && product == (q * d + r) * m;
       requires error: 0 < error <= d && m * d == RECIPROCAL_ONE + error && q * d + d < m;
       assigns \nothing;
       ensures high: product / RECIPROCAL_ONE == q;
       ensures low: product % RECIPROCAL_ONE < m <==> r == 0; @/
    void lemma_halves(uint64_t product, uint64_t q, uint64_t r, uint64_t d, uint64_t m, uint64_t error)
    {
        lemma_product_order(0, error, q);
        if (error < d)
            lemma_product_order(error, d, q);
        else
            lemma_same_product(error, d, q);
        /@ assert small_error: 0 <= q * error < m - error; @/
        lemma_product_order(r, d, m);
        if (r > 0)
            lemma_product_order(0, r, m);
        /@ assert expanded: product == q * RECIPROCAL_ONE + q * error + r * m; @/
        /@ assert low_half: 0 <= q * error + r * m < RECIPROCAL_ONE; @/
        lemma_quotient(product, RECIPROCAL_ONE, q);
    }

    /@ requires reciprocal: in_span(x, m, d, n) && product == x * m;
       assigns \nothing;
       ensures divides: product_divides(product, x, m, d, n); @/
    void lemma_reciprocal(uint64_t product, uint64_t x, uint64_t m, uint64_t d, uint64_t n)
    {
        lemma_division(x, d);
        uint64_t q = x / d;
        uint64_t r = x % d;
        /@ assert parts: x == q * d + r && q == x / d && r == x % d; @/
        lemma_factor_order(q, n, d);
        lemma_product_order(q, n, d);
        lemma_halves(product, q, r, d, m, m * d - RECIPROCAL_ONE);
    }

    /@ requires quotient: d > 0 && q == x / d;
       assigns \nothing;
       ensures between: q * d <= x < q * d + d; @/
    void lemma_between(uint64_t x, uint64_t d, uint64_t q)
    {
        lemma_division(x, d);
    }

    // Past a stride of 2^14 the reciprocal is below SLAB_MAX_BYTES, but then only 15 slots fit.
    /@ requires slots: is_stride(d) && 1 <= n <= SLAB_MAX_SLOTS && n * d < SLAB_MAX_BYTES;
       assigns \nothing;
       ensures fits: 0 <= RECIPROCAL_ONE / d < UINT32_MAX;
       ensures divides: divides_by(RECIPROCAL_ONE / d + 1, d, n); @/
    void lemma_small_error(uint64_t d, uint64_t n)
    {
        lemma_division(RECIPROCAL_ONE, d);
        uint64_t m = RECIPROCAL_ONE / d + 1;
        /@ assert error: m == RECIPROCAL_ONE / d + 1 && RECIPROCAL_ONE < m * d <= RECIPROCAL_ONE + d; @/
        lemma_factor_order(m, UINT32_MAX, d);
        if (d <= 16384) {
            lemma_factor_order(SLAB_MAX_BYTES, m, d);
        } else {
            lemma_factor_order(15 * STRIDE_MAX_BYTES, m, d);
            lemma_factor_order(n, 16, d);
            lemma_product_order(n, 16, d);
        }
        /@ assert small: n * d < m; @/
    }

    /@ requires near: x < SLAB_MAX_BYTES && m <= UINT32_MAX;
       assigns \nothing;
       ensures no_wrap: 0 <= x * m <= UINT64_MAX;
       ensures divides:
           \forall integer d, n; in_span(x, m, d, n) ==> product_divides(x * m, x, m, d, n); @/
    void lemma_any_reciprocal(uint64_t x, uint64_t m)
    {
        lemma_product_order(x, SLAB_MAX_BYTES, m);
        uint64_t product = x * m;
        /@ loop invariant in_range: stride <= STRIDE_MAX_BYTES + 1;
           loop invariant shorter: \forall integer d, n;
               in_span(x, m, d, n) && d < stride ==> product_divides(product, x, m, d, n);
           loop assigns stride;
           loop variant STRIDE_MAX_BYTES - stride; @/
        for (uint64_t stride = 0; stride <= STRIDE_MAX_BYTES; stride++) {
            lemma_product_order(stride, STRIDE_MAX_BYTES + 1, m);
            /@ loop invariant in_range: 1 <= slots <= SLAB_MAX_SLOTS + 1;
               loop invariant fewer: \forall integer n;
                   in_span(x, m, stride, n) && n < slots ==> product_divides(product, x, m, stride, n);
               loop assigns slots;
               loop variant SLAB_MAX_SLOTS - slots; @/
            for (uint64_t slots = 1; slots <= SLAB_MAX_SLOTS; slots++) {
                lemma_product_order(slots, SLAB_MAX_SLOTS + 1, stride);
                if (stride >= 16 && stride % 16 == 0 && x < slots * stride && slots * stride < m &&
                    RECIPROCAL_ONE < m * stride && m * stride <= RECIPROCAL_ONE + stride)
                    lemma_reciprocal(product, x, m, stride, slots);
                /@ assert this_one:
                       in_span(x, m, stride, slots) ==> product_divides(product, x, m, stride, slots); @/
            }
        }
    } */
