/* Testing and clearing user memory with vectors. Nothing here needs alignment. */
#pragma once

#include "sys/compiler.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define SHORT_MAX_BYTES 64U

typedef uint64_t vector16 __attribute__((vector_size(16), aligned(1), may_alias));
typedef uint64_t loose_word __attribute__((aligned(1), may_alias));

static ALWAYS_INLINE uint8_t byte_load(uintptr_t place)
{
    return *(uint8_t *)place;
}

static inline void bytes_copy(uintptr_t to, uintptr_t from, size_t length)
{
    memcpy((void *)to, (const void *)from, length);
}

static ALWAYS_INLINE void byte_store(uintptr_t place, uint8_t value)
{
    *(uint8_t *)place = value;
}

static ALWAYS_INLINE uint64_t word_load(uintptr_t place)
{
    return *(loose_word *)place;
}

static ALWAYS_INLINE void word_store(uintptr_t place, uint64_t value)
{
    *(loose_word *)place = value;
}

/* Moves a word's bits up, and lets the highest fall off. Proved code may not overflow even so. */
static ALWAYS_INLINE uint64_t word_raised(uint64_t word, unsigned bits)
{
    return word << bits;
}

/* For a length of 16, 32, 48 or 64: four vectors that overlap as needed, and no branch. */
static ALWAYS_INLINE bool short_is_zero(uintptr_t start, size_t length)
{
    uintptr_t last = start + length - 16;
    size_t step = (length - 16) / 2 & 16;
    vector16 any = *(vector16 *)start | *(vector16 *)(start + step) | *(vector16 *)(last - step) |
                   *(vector16 *)last;
    return (any[0] | any[1]) == 0;
}

static ALWAYS_INLINE void short_clear(uintptr_t start, size_t length)
{
    uintptr_t last = start + length - 16;
    size_t step = (length - 16) / 2 & 16;
    *(vector16 *)start = *(vector16 *)(start + step) = (vector16){0, 0};
    *(vector16 *)(last - step) = *(vector16 *)last = (vector16){0, 0};
}

static inline void bytes_clear(uintptr_t start, size_t length)
{
    memset((void *)start, 0, length);
}

/* Makes a page that no block uses resident with one fault, where a read and then a write would
 * take two. It changes nothing, so the evidence of a stray write stays. */
static inline void bytes_touch(uintptr_t place)
{
    volatile uint8_t zero = 0; /* clang makes a mere load of an update that it sees to be idle */
    __atomic_fetch_or((volatile uint8_t *)place, zero, __ATOMIC_RELAXED);
}
