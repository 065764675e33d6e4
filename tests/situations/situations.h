/* Situations that have broken other allocators. docs/compatibility.md describes each. */
#pragma once

#include "churn.h"

/* `scale` comes from the command line; each situation says what it counts. */
#define SITUATIONS(X)                                                                              \
    X(stress)                                                                                      \
    X(fork_while_allocating)                                                                       \
    X(fork_against_stdio)                                                                          \
    X(thread_exit)                                                                                 \
    X(light_threads)                                                                               \
    X(sleepers_trimmed)                                                                            \
    X(sleepers_decayed)                                                                            \
    X(one_thread_frees)                                                                            \
    X(exhaustion)                                                                                  \
    X(real_time_reserve)                                                                           \
    X(many_blocks)                                                                                 \
    X(no_mappings_left)                                                                            \
    X(bounded_commit)                                                                              \
    X(locked_memory)                                                                               \
    X(refused_growth)                                                                              \
    X(quarantines_go_last)                                                                         \
    X(hopeless_request)                                                                            \
    X(mapping_beside_a_segment)                                                                    \
    X(refusal_in_an_empty_segment)                                                                 \
    X(zones_lend)                                                                                  \
    X(core_dump)                                                                                   \
    X(usable_bytes)                                                                                \
    X(small_steps)                                                                                 \
    X(sized_free)

#define DECLARE(name) void name(size_t scale);
SITUATIONS(DECLARE)
