/* Testing and clearing memory with the widest vectors that the processor has. Only x86-64 has a
 * choice, made at run time. */
#pragma once

#include "pure/entry.h"
#include "sys/bytes.h"

enum vectors {
    VECTORS_BASE,
    VECTORS_AVX2,
    VECTORS_AVX512,
};

#define MIDDLE_MAX_BYTES 1040U

/* The widest that the processor runs well. */
enum vectors sys_vectors(void);
/* Passes over zeros: all the length, or else to somewhere shortly before the first other byte. */
size_t vectors_skip_zeros(enum vectors vectors, uintptr_t start, size_t length);

static inline bool vectors_are_zero(enum vectors vectors, uintptr_t start, size_t length)
{
    return vectors_skip_zeros(vectors, start, length) == length;
}

/* The same for the slots of one or more free blocks, each from its fence. */
bool slots_are_zero(enum vectors vectors, const struct entry *entries, size_t count, size_t stride);

/* Copies words, but may leave out those that are not from `lowest` to `highest`, which must both be below
 * 2^63. Returns how many it has copied. Another thread may be writing them. */
size_t copy_lines_within(uint64_t *to, const uint64_t *from, size_t count, uint64_t lowest,
                         uint64_t highest);

/* The middle_ functions take any length from SHORT_MAX_BYTES up. Each step covers three pieces of 64
 * bytes, which overlap the last piece as needed, so lengths to 256 mispredict no branch. */
#ifdef __x86_64__
#define MIDDLE_VECTORS VECTORS_AVX2
/* Assembly, so that AVX2 can stand inline in a function that is compiled for any processor. */
#define MIDDLE_NEXT "add $64, %[at];   cmp %[last], %[at];   cmova %[last], %[at]\n"
#define MIDDLE_LOOP(piece)                                                                         \
    "1:" piece(at) MIDDLE_NEXT piece(at)                                                           \
    MIDDLE_NEXT piece(at) "add $64, %[at];   cmp %[last], %[at];   jb 1b\n"
#define MIDDLE_READ(p) "vpor (%[" #p "]), %%ymm0, %%ymm0;   vpor 32(%[" #p "]), %%ymm1, %%ymm1\n"
#define MIDDLE_CLEAR(p) "vmovdqu %%ymm0, (%[" #p "]);   vmovdqu %%ymm0, 32(%[" #p "])\n"

static ALWAYS_INLINE bool middle_is_zero(uintptr_t start, size_t length)
{
    bool is_zero;
    /* vzeroupper changes every vector register. */
    __asm__ volatile(
        "vmovdqu (%[last]), %%ymm0;   vmovdqu 32(%[last]), %%ymm1\n" MIDDLE_LOOP(
            MIDDLE_READ) "vpor %%ymm1, %%ymm0, %%ymm0;   vptest %%ymm0, %%ymm0;   vzeroupper"
        : "=@ccz"(is_zero), [at] "+&r"(start)
        : [last] "r"(start + length - 64)
        : "memory", "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", "xmm9",
          "xmm10", "xmm11", "xmm12", "xmm13", "xmm14", "xmm15");
    return is_zero;
}

static ALWAYS_INLINE void middle_clear(uintptr_t start, size_t length)
{
    /* This writes no register's upper half, so it needs no vzeroupper. */
    __asm__ volatile("vpxor %%xmm0, %%xmm0, %%xmm0\n" MIDDLE_LOOP(MIDDLE_CLEAR) MIDDLE_CLEAR(last)
                     : [at] "+&r"(start)
                     : [last] "r"(start + length - 64)
                     : "memory", "cc", "xmm0");
}
#else
#define MIDDLE_VECTORS VECTORS_BASE

static ALWAYS_INLINE bool middle_is_zero(uintptr_t start, size_t length)
{
    uintptr_t last = start + length - 64;
    bool is_zero = short_is_zero(last, 64);
    for (; start < last; start += 64)
        is_zero &= short_is_zero(start, 64);
    return is_zero;
}

static ALWAYS_INLINE void middle_clear(uintptr_t start, size_t length)
{
    uintptr_t last = start + length - 64;
    for (; start < last; start += 64)
        short_clear(start, 64);
    short_clear(last, 64);
}
#endif

/* The short_ and middle_ functions, which make no call, take a multiple of 16 up to this length. */
static inline uint32_t inline_max_bytes(enum vectors vectors)
{
    return vectors >= MIDDLE_VECTORS ? MIDDLE_MAX_BYTES : SHORT_MAX_BYTES;
}

static ALWAYS_INLINE bool inline_is_zero(uintptr_t start, size_t length)
{
    return LIKELY(length <= SHORT_MAX_BYTES) ? short_is_zero(start, length)
                                             : middle_is_zero(start, length);
}

/* Room for XSAVE's form of the SSE, AVX and AVX-512 registers. */
struct saved_vectors {
    _Alignas(64) uint64_t words[2688 / sizeof(uint64_t)];
};

/* They do nothing on AArch64, whose loader saves these registers itself. */
void sys_save_vectors(struct saved_vectors *saved);
void sys_restore_vectors(const struct saved_vectors *saved);
