/* Stands for src/sys/vectors.h, on the same terms as bytes.h. */
#pragma once

#include "pure/entry.h"
#include "sys/bytes.h"

enum vectors {
    VECTORS_BASE,
    VECTORS_AVX2,
    VECTORS_AVX512,
};

/*@ assigns \nothing;
    ensures read: \result <= length && is_zeroed(start, start + \result); */
size_t vectors_skip_zeros(enum vectors vectors, uintptr_t start, size_t length);
/*@ assigns \nothing;
    ensures read: \result ==> is_zeroed(start, start + length); */
bool vectors_are_zero(enum vectors vectors, uintptr_t start, size_t length);
/*@ requires entries: count > 0 && \valid_read(entries + (0 .. count - 1));
    assigns \nothing; */
bool slots_are_zero(enum vectors vectors, const struct entry *entries, size_t count, size_t stride);
/*@ requires length: length >= 16 && length % 16 == 0;
    assigns \nothing; */
bool inline_is_zero(uintptr_t start, size_t length);
/*@ requires length: length >= SHORT_MAX_BYTES;
    assigns \nothing; */
void middle_clear(uintptr_t start, size_t length);
