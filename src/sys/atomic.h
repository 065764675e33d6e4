/* Atomic operations on plain integers and pointers. Each name gives its memory order. */
#pragma once

#include "sys/compiler.h"

#include <stdbool.h>
#include <stddef.h>

#ifdef REDOUBT_SCHEDULED
/* One use of a macro below. The memory model takes the order from here, so the explorer can weaken it. */
struct atomic_site {
    const char *file;
    const char *function;
    int line;
    int written_order;
    int order;
    bool *has_acquired; /* where the model notes that the order mattered, or NULL */
    bool *has_released;
};

#define ATOMIC_SITE(its_order)                                                                     \
    ({                                                                                             \
        static struct atomic_site site_ __attribute__((section("atomic_sites"), used)) = {         \
            __FILE__, __func__, __LINE__, (its_order), .order = (its_order)};                      \
        &site_;                                                                                    \
    })

/* These tell the harness's memory model of the operation that comes next. Only a swap expects a value. */
void sys_announce_load(const struct atomic_site *site, const void *place, size_t bytes);
void sys_announce_write(const struct atomic_site *site, const void *place, size_t bytes,
                        bool also_reads, const void *expected);

/* The operands come first, since they may hold schedule points of their own. */
#define atomic_read(order, place)                                                                  \
    ({                                                                                             \
        __auto_type source_ = (place);                                                             \
        sys_announce_load(ATOMIC_SITE(order), source_, sizeof(__typeof__(*source_)));              \
        __atomic_load_n(source_, order);                                                           \
    })
#define atomic_write(builtin, also_reads, order, place, value)                                     \
    ({                                                                                             \
        sys_schedule_point();                                                                      \
        __auto_type place_ = (place);                                                              \
        __typeof__(*place_) value_ = (value);                                                      \
        sys_announce_write(ATOMIC_SITE(order), place_, sizeof(__typeof__(value_)), also_reads,     \
                           NULL);                                                                  \
        builtin(place_, value_, order);                                                            \
    })
#define atomic_swap_if(order, failure_order, place, expected, value)                               \
    ({                                                                                             \
        sys_schedule_point();                                                                      \
        __auto_type place_ = (place);                                                              \
        __auto_type expected_ = (expected);                                                        \
        __typeof__(*place_) value_ = (value);                                                      \
        sys_announce_write(ATOMIC_SITE(order), place_, sizeof(__typeof__(value_)), true,           \
                           expected_);                                                             \
        __atomic_compare_exchange_n(place_, expected_, value_, false, order, failure_order);       \
    })
#else
#define atomic_read(order, place) __atomic_load_n(place, order)
#define atomic_write(builtin, also_reads, order, place, value) builtin(place, value, order)
#define atomic_swap_if(order, failure_order, place, expected, value)                               \
    __atomic_compare_exchange_n(place, expected, value, false, order, failure_order)
#endif

#define load_relaxed(place) (sys_schedule_point(), atomic_read(__ATOMIC_RELAXED, place))
#define load_acquire(place) (sys_schedule_point(), atomic_read(__ATOMIC_ACQUIRE, place))
#define store_relaxed(place, value)                                                                \
    atomic_write(__atomic_store_n, false, __ATOMIC_RELAXED, place, value)
#define store_release(place, value)                                                                \
    atomic_write(__atomic_store_n, false, __ATOMIC_RELEASE, place, value)
#define exchange_relaxed(place, value)                                                             \
    atomic_write(__atomic_exchange_n, true, __ATOMIC_RELAXED, place, value)
#define exchange_acquire(place, value)                                                             \
    atomic_write(__atomic_exchange_n, true, __ATOMIC_ACQUIRE, place, value)
#define exchange_release(place, value)                                                             \
    atomic_write(__atomic_exchange_n, true, __ATOMIC_RELEASE, place, value)
#define exchange_acq_rel(place, value)                                                             \
    atomic_write(__atomic_exchange_n, true, __ATOMIC_ACQ_REL, place, value)
/* These five return the new value. */
#define add_acquire(place, value)                                                                  \
    atomic_write(__atomic_add_fetch, true, __ATOMIC_ACQUIRE, place, value)
#define add_acq_rel(place, value)                                                                  \
    atomic_write(__atomic_add_fetch, true, __ATOMIC_ACQ_REL, place, value)
#define subtract_release(place, value)                                                             \
    atomic_write(__atomic_sub_fetch, true, __ATOMIC_RELEASE, place, value)
#define add_relaxed(place, value)                                                                  \
    atomic_write(__atomic_add_fetch, true, __ATOMIC_RELAXED, place, value)
#define subtract_relaxed(place, value)                                                             \
    atomic_write(__atomic_sub_fetch, true, __ATOMIC_RELAXED, place, value)
/* On failure, these store what they found in `*expected`, and release nothing. */
#define compare_swap_relaxed(place, expected, value)                                               \
    atomic_swap_if(__ATOMIC_RELAXED, __ATOMIC_RELAXED, place, expected, value)
#define compare_swap_acquire(place, expected, value)                                               \
    atomic_swap_if(__ATOMIC_ACQUIRE, __ATOMIC_ACQUIRE, place, expected, value)
#define compare_swap_release(place, expected, value)                                               \
    atomic_swap_if(__ATOMIC_RELEASE, __ATOMIC_RELAXED, place, expected, value)
#define compare_swap_acq_rel(place, expected, value)                                               \
    atomic_swap_if(__ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE, place, expected, value)

/* Loads that are no schedule point, for checks that must not change what a fuzz input does. */
#define peek(place) atomic_read(__ATOMIC_RELAXED, place)
#define peek_acquire(place) atomic_read(__ATOMIC_ACQUIRE, place)

/* Reads a word that its owner changes by plain stores, for an estimate that steers nothing. The
 * function that does so is marked RACY, for ThreadSanitizer. */
#define glimpse(field) (*(const volatile __typeof__(field) *)&(field))
#define RACY __attribute__((no_sanitize("thread"), noinline))

/* Keeps the compiler, not the processor, from reordering. Pairs with sys_barrier. */
#define compiler_fence() __atomic_signal_fence(__ATOMIC_SEQ_CST)
