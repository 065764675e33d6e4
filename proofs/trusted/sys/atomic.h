/* Stands for src/sys/atomic.h. With one thread at a time, an atomic operation is a plain access. */
#pragma once

#include "sys/compiler.h"

#include <stdbool.h>
#include <stddef.h>

#define peek(place) (*(place))
#define load_relaxed(place) (*(place))
#define load_acquire(place) (*(place))
#define store_relaxed(place, value) ((void)(*(place) = (value)))
#define store_release(place, value) ((void)(*(place) = (value)))
#define add_relaxed(place, value) (*(place) += (value))
#define add_acq_rel(place, value) (*(place) += (value))
#define subtract_relaxed(place, value) (*(place) -= (value))
#define compare_swap_acq_rel(place, expected, value)                                               \
    (*(place) == *(expected) ? (*(place) = (value), true) : (*(expected) = *(place), false))
#define compare_swap_acquire compare_swap_acq_rel
#define compiler_fence() ((void)0)
