#include "sys/vectors.h"

#include "pure/size_math.h"
#include "sys/aes.h"

#include <sys/auxv.h>

/* glibc has already asked the processor. Asking again traps to the hypervisor, at start-up. */
#if defined(__x86_64__) && __has_include(<sys/platform/x86.h>)
#include <sys/platform/x86.h>
#endif
#ifdef CPU_FEATURE_ACTIVE /* since glibc 2.34 */
#define HAS(glibc_name, compiler_name) CPU_FEATURE_ACTIVE(glibc_name)
#elif defined(__x86_64__)
#define HAS(glibc_name, compiler_name) (__builtin_cpu_init(), __builtin_cpu_supports(compiler_name))
#else
#define HAS(glibc_name, compiler_name) false
#endif

#ifdef __x86_64__
#define HAS_AES HAS(AES, "aes")
#define TARGET_AVX2 __attribute__((target("avx2")))
#define TARGET_AVX512 __attribute__((target("avx512f")))
#define IS_ZERO_32(vector) __builtin_ia32_ptestz256((signed32)(vector), (signed32)(vector))
/* `eax` selects the SSE, AVX and AVX-512 registers. */
#define MOVE_VECTORS(with_avx, without, saved)                                                     \
    if (HAS(AVX, "avx"))                                                                           \
        __asm__ volatile(with_avx " (%0)" : : "r"(saved), "a"(0xe6), "d"(0) : "memory");           \
    else                                                                                           \
        __asm__ volatile(without " (%0)" : : "r"(saved) : "memory")
#else
#define MOVE_VECTORS(with_avx, without, saved) (void)(saved)
#define HAS_AES ((getauxval(AT_HWCAP) & HWCAP_AES) != 0)
#define TARGET_AVX2
#define TARGET_AVX512
#define IS_ZERO_32(vector) (((vector)[0] | (vector)[1] | (vector)[2] | (vector)[3]) == 0)
#endif

enum {
    XSAVE_HEADER_WORD = 64,
    XSAVE_HEADER_END_WORD = 72,
};

bool sys_has_aes(void)
{
    return HAS_AES;
}

enum vectors sys_vectors(void)
{
    /* VBMI2 marks the processors that 512-bit vectors do not slow down. */
    if (HAS(AVX512BW, "avx512bw") && HAS(AVX512_VBMI2, "avx512vbmi2"))
        return VECTORS_AVX512;
    return HAS(AVX2, "avx2") ? VECTORS_AVX2 : VECTORS_BASE;
}

void sys_save_vectors(struct saved_vectors *saved)
{
    /* XSAVE fills in only a part of its header. A plain loop could take a vector register. */
    for (volatile uint64_t *word = saved->words + XSAVE_HEADER_WORD;
         word < saved->words + XSAVE_HEADER_END_WORD; word++)
        *word = 0;
    MOVE_VECTORS("xsave", "fxsave", saved);
}

void sys_restore_vectors(const struct saved_vectors *saved)
{
    MOVE_VECTORS("xrstor", "fxrstor", saved);
}

typedef uint64_t vector32 __attribute__((vector_size(32), aligned(1), may_alias));
typedef long long signed32 __attribute__((vector_size(32)));
typedef uint64_t vector64 __attribute__((vector_size(64), aligned(1), may_alias));

enum {
    STEP_BYTES = 256
};

#define OR_ALL(vector, any, at, steps)                                                             \
    _Pragma("GCC unroll 32") for (size_t i = 0; i < (steps) * (STEP_BYTES / sizeof(vector));       \
                                  i++)(any) |= ((const vector *)(at))[i]

static ALWAYS_INLINE bool base_steps_are_zero(uintptr_t at, size_t steps)
{
    vector16 any = {0};
    OR_ALL(vector16, any, at, steps);
    return (any[0] | any[1]) == 0;
}

static ALWAYS_INLINE TARGET_AVX2 bool avx2_steps_are_zero(uintptr_t at, size_t steps)
{
    vector32 any = {0};
    OR_ALL(vector32, any, at, steps);
    return IS_ZERO_32(any);
}

static ALWAYS_INLINE TARGET_AVX512 bool avx512_steps_are_zero(uintptr_t at, size_t steps)
{
    vector64 any = {0};
    OR_ALL(vector64, any, at, steps);
    vector32 half =
        (vector32){any[0], any[1], any[2], any[3]} | (vector32){any[4], any[5], any[6], any[7]};
    return IS_ZERO_32(half);
}

static ALWAYS_INLINE bool base_brief_is_zero(uintptr_t start, size_t length)
{
    uint64_t any = 0;
    for (; length >= 16; length -= 16, start += 16)
        any |= ((const loose_word *)start)[0] | ((const loose_word *)start)[1];
    for (size_t i = 0; i < length; i++)
        any |= ((const uint8_t *)start)[i];
    return any == 0;
}

/* The first and last steps overlap their neighbours, so that those between can be aligned. */
static ALWAYS_INLINE size_t skip_steps(uintptr_t start, size_t length,
                                       bool (*are_zero)(uintptr_t at, size_t steps))
{
    uintptr_t last = start + length - STEP_BYTES, at = (start + STEP_BYTES) / 64 * 64;
    if (!are_zero(start, 1))
        return 0;
    while (at + STEP_BYTES < last && are_zero(at, 2))
        at += (size_t)2 * STEP_BYTES;
    for (; at < last; at += STEP_BYTES) {
        if (!are_zero(at, 1))
            return at - start;
    }
    return last == start || are_zero(last, 1) ? length : length - STEP_BYTES;
}

static TARGET_AVX2 size_t avx2_skip_zeros(uintptr_t start, size_t length)
{
    return skip_steps(start, length, avx2_steps_are_zero);
}

static TARGET_AVX512 size_t avx512_skip_zeros(uintptr_t start, size_t length)
{
    return skip_steps(start, length, avx512_steps_are_zero);
}

size_t vectors_skip_zeros(enum vectors vectors, uintptr_t start, size_t length)
{
    if (length < STEP_BYTES)
        return base_brief_is_zero(start, length) ? length : 0;
    if (vectors == VECTORS_BASE)
        return skip_steps(start, length, base_steps_are_zero);
    return vectors == VECTORS_AVX2 ? avx2_skip_zeros(start, length)
                                   : avx512_skip_zeros(start, length);
}

/* Each step reads two pieces of `count` vectors, which may overlap, from each slot in turn. So the
 * cache misses overlap too, and one branch on the stride serves all the slots. */
#define OR_STEPS(vector, any, count)                                                               \
    for (size_t piece = (count) * sizeof(vector), at = 0; at < stride; at += 2 * piece) {          \
        size_t first = size_min(at, stride - piece) - 1;                                           \
        size_t second = size_min(at + piece, stride - piece) - 1;                                  \
        _Pragma("GCC unroll 4") for (const struct entry *entry = entries; entry != end; entry++)   \
        {                                                                                          \
            _Pragma("GCC unroll 4") for (size_t k = 0; k < (count); k++)(any) |=                   \
                ((const vector *)(entry->block + first))[k] |                                      \
                ((const vector *)(entry->block + second))[k];                                      \
        }                                                                                          \
    }

static bool base_slots_are_zero(const struct entry *entries, const struct entry *end, size_t stride)
{
    vector16 any = {0};
    OR_STEPS(vector16, any, 1)
    return (any[0] | any[1]) == 0;
}

static TARGET_AVX2 bool avx2_slots_are_zero(const struct entry *entries, const struct entry *end,
                                            size_t stride)
{
    vector32 any = {0};
    if (stride <= 128)
        OR_STEPS(vector32, any, 1)
    else
        OR_STEPS(vector32, any, 4)
    return IS_ZERO_32(any);
}

bool slots_are_zero(enum vectors vectors, const struct entry *entries, size_t count, size_t stride)
{
    return vectors == VECTORS_BASE || stride < sizeof(vector32)
               ? base_slots_are_zero(entries, entries + count, stride)
               : avx2_slots_are_zero(entries, entries + count, stride);
}

/* A word is outside the range exactly if one of its two distances is negative. */
__attribute__((no_sanitize("thread"))) size_t copy_lines_within(uint64_t *to, const uint64_t *from,
                                                                size_t count, uint64_t lowest,
                                                                uint64_t highest)
{
    size_t copied = 0, at = 0;
    for (; at + 8 <= count; at += 8) {
        vector16 outside = {UINT64_MAX, UINT64_MAX};
#pragma GCC unroll 4
        for (size_t i = 0; i < 4; i++) {
            vector16 pair = ((const vector16 *)&from[at])[i];
            ((vector16 *)&to[copied])[i] = pair;
            outside &= (pair - lowest) | (highest - pair);
        }
        copied += ~(outside[0] & outside[1]) >> 63 << 3;
    }
    while (at < count)
        to[copied++] = ((const volatile uint64_t *)from)[at++];
    return copied;
}
