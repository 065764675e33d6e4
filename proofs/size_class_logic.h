/* Facts about the whole table of src/pure/size_class.h. */
#pragma once

/*@ ghost
    /@ requires size_class: c < CLASS_COUNT;
       assigns \nothing;
       ensures stride: is_stride(class_strides[c]);
       ensures rising: \forall integer a; 0 <= a < c ==> class_strides[a] < class_strides[c]; @/
    void lemma_strides_below(uint32_t c)
    {
        /@ loop invariant in_range: n <= c;
           loop invariant rising:
               \forall integer a; 0 <= a < n ==> class_strides[a] < class_strides[n];
           loop assigns n;
           loop variant c - n; @/
        for (uint32_t n = 0; n != c; n++) {
            /@ assert step: class_strides[n] < class_strides[n + 1]; @/
        }
    }

    // Every multiple of 2048 is a stride, so a class that serves any alignment is always near.
    /@ requires multiple: 1 <= k <= 8;
       assigns \nothing;
       ensures stride: \result < CLASS_COUNT && class_strides[\result] == 2048 * k; @/
    uint32_t lemma_class_of_multiple(size_t k)
    {
        /@ loop invariant passed: c <= CLASS_COUNT &&
               \forall integer a; 0 <= a < c ==> class_strides[a] != 2048 * k;
           loop assigns c;
           loop variant CLASS_COUNT - c; @/
        for (uint32_t c = 0;; c++) {
            /@ assert some_left: c < CLASS_COUNT; @/
            if (class_strides[c] == 2048 * k)
                return c;
        }
    }

    /@ requires alignment: is_alignment(alignment) && alignment <= SMALL_MAX_ALIGNMENT;
       requires small: size <= SMALL_MAX_BYTES && c < CLASS_COUNT;
       requires stride: class_strides[c] <= STRIDE_MAX_BYTES;
       requires tightest:
           \forall integer a; 0 <= a < c ==> !serves(class_strides[a], size, alignment);
       assigns \nothing;
       ensures slack: class_strides[c] - size <= 2049; @/
    void lemma_slack(uint32_t c, size_t size, size_t alignment)
    {
        size_t k = (size + 2049) / 2048;
        if (k <= 8) {
            lemma_steps_down(8 * 2048, 2048, 8 - k, alignment);
            /@ assert multiple: serves(2048 * k, size, alignment); @/
            uint32_t near = lemma_class_of_multiple(k);
            lemma_strides_below(near);
        }
    }
*/
