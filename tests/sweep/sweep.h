/* Tests of `sweep=1`. They keep addresses disguised, so that each knows where the only pointer is. */
#pragma once

#include "churn.h"

#define PARTS(X)                                                                                   \
    X(every_root)                                                                                  \
    X(every_offset)                                                                                \
    X(never_reused)                                                                                \
    X(late_bugs)                                                                                   \
    X(moved_by_realloc)                                                                            \
    X(pages_go_back)                                                                               \
    X(levels_off)                                                                                  \
    X(bounded_steps)                                                                               \
    X(exhaustion)                                                                                  \
    X(untouched_pages)                                                                             \
    X(shared_mappings)                                                                             \
    X(changing_mappings)                                                                           \
    X(shared_with_parent)                                                                          \
    X(kept_from_child)                                                                             \
    X(own_pages)                                                                                   \
    X(old_docker)                                                                                  \
    X(gvisor)                                                                                      \
    X(other_user)                                                                                  \
    X(blind)                                                                                       \
    X(first_thread_gone)                                                                           \
    X(in_background)

#define DECLARE(name) void name(void);
PARTS(DECLARE)

struct stale {
    uintptr_t inverted;
    size_t size;
};

static inline char *stale_block(struct stale stale)
{
    return (char *)~stale.inverted;
}

/* Frees a new block, and leaves a pointer to this offset in it at `root`, unless that is NULL. */
struct stale make_stale(size_t size, void *volatile *root, size_t offset);
/* Clears the dead part of the stack. */
void scrub(void);
size_t resident_pages(void *start, size_t bytes);
bool is_held(struct stale stale);
bool is_held_after_sweep(struct stale stale);
