/* Stands for src/sys/atomic.h. With one thread at a time, an atomic operation is a plain access. */
#pragma once

#include "sys/compiler.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Atomic sums wrap. */
/*@ assigns \nothing;
    ensures wrapped: \result == (a + b <= UINT64_MAX ? a + b : a + b - UINT64_MAX - 1); */
uint64_t wrapped_sum(uint64_t a, uint64_t b);
/*@ assigns \nothing;
    ensures wrapped: \result == (a >= b ? a - b : a - b + UINT64_MAX + 1); */
uint64_t wrapped_difference(uint64_t a, uint64_t b);

#define peek(place) (*(place))
#define load_relaxed(place) (*(place))
#define load_acquire(place) (*(place))
#define store_relaxed(place, value) ((void)(*(place) = (value)))
#define store_release(place, value) ((void)(*(place) = (value)))
#define add_relaxed(place, value) (*(place) = wrapped_sum(*(place), value))
#define subtract_relaxed(place, value) (*(place) = wrapped_difference(*(place), value))
#define compare_swap_acquire(place, expected, value)                                               \
    (*(place) == *(expected) ? (*(place) = (value), true) : (*(expected) = *(place), false))
#define compare_swap_relaxed compare_swap_acquire
/*@ requires places: \valid(place) && \valid(expected) && place != expected;
    assigns *place, *expected;
    ensures swapped: *place == (\old(*place == *expected) ? value : \old(*place)); */
bool compare_swap_acq_rel(void **place, void **expected, void *value);
#define RACY
#define compiler_fence() ((void)0)
