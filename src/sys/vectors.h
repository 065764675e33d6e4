/* Wider vectors, chosen at run time. Only x86-64 has a choice; elsewhere the names here stand for
 * the base vectors, and are never chosen. */
#pragma once

#include "sys/bytes.h"

enum vectors {
    VECTORS_BASE,
    VECTORS_AVX2,
    VECTORS_AVX512,
};

typedef bool zero_test(uintptr_t start, size_t length);

/* The widest that the processor runs well. */
enum vectors sys_vectors(void);
zero_test *zero_test_for(enum vectors vectors);

#ifdef __x86_64__
#include <immintrin.h>

#define TARGET_AVX2 __attribute__((target("avx2")))
#define TARGET_AVX512 __attribute__((target("avx512f,avx512bw,bmi2")))
#define MASKED_MAX_BYTES 256U

/* Four vectors cover any length up to the maximum, so mixed sizes mispredict no branch. They
 * overlap as needed; below one vector they coincide, and a mask hides the neighbour's bytes. */
struct masked_cover {
    __mmask64 mask;
    char *places[4];
};

static ALWAYS_INLINE TARGET_AVX512 struct masked_cover masked_cover(uintptr_t start, size_t length)
{
    size_t width = length < 64 ? length : 64;
    size_t last = length - width;
    size_t step = last < 64 ? last : 64;
    char *first = (char *)start;
    return (struct masked_cover){_bzhi_u64(UINT64_MAX, (unsigned)width),
                                 {first, first + step, first + last - step, first + last}};
}

#define vector64_is_zero(vector) (_mm512_test_epi64_mask((__m512i)(vector), (__m512i)(vector)) == 0)

static ALWAYS_INLINE TARGET_AVX512 bool masked_is_zero(uintptr_t start, size_t length)
{
    struct masked_cover cover = masked_cover(start, length);
    __m512i any = _mm512_maskz_loadu_epi8(cover.mask, cover.places[0]) |
                  _mm512_maskz_loadu_epi8(cover.mask, cover.places[1]) |
                  _mm512_maskz_loadu_epi8(cover.mask, cover.places[2]) |
                  _mm512_maskz_loadu_epi8(cover.mask, cover.places[3]);
    return vector64_is_zero(any);
}

static ALWAYS_INLINE TARGET_AVX512 void masked_clear(uintptr_t start, size_t length)
{
    struct masked_cover cover = masked_cover(start, length);
    _mm512_mask_storeu_epi8(cover.places[0], cover.mask, _mm512_setzero_si512());
    _mm512_mask_storeu_epi8(cover.places[1], cover.mask, _mm512_setzero_si512());
    _mm512_mask_storeu_epi8(cover.places[2], cover.mask, _mm512_setzero_si512());
    _mm512_mask_storeu_epi8(cover.places[3], cover.mask, _mm512_setzero_si512());
}
#else
#define TARGET_AVX2
#define TARGET_AVX512
#define MASKED_MAX_BYTES SHORT_MAX_BYTES
#define vector64_is_zero(vector) short_is_zero((uintptr_t) & (vector), 64)
#define masked_is_zero short_is_zero
#define masked_clear short_clear
#endif
