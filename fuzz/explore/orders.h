/* The acquires and releases in the allocator's source. Each can be weakened at run time. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define MAX_ORDERS 512U

/* One half of one atomic operation's order, wherever that has been inlined. */
struct order {
    char name[96];    /* as in "gate.c:try_enter:acquire"; a function's second ends in "2" */
    const char *path; /* from the project's root */
    const char *function;
    int line;
    bool is_release;
};

/* In the order of the source. */
size_t orders_list(const struct order **orders);
/* The model sets `*mattered` when the acquire learns something, or the release is acquired or passed on.
 * NULL ends that. */
void order_watch(const struct order *order, bool *mattered);
void order_set_weak(const struct order *order, bool is_weak);

/* The orders that stay although no scenario fails without them. */
extern const struct unshown {
    const char *pattern;
    const char *reason;
} unshown[];
extern const size_t unshown_count;
