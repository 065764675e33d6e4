/* The allocator's thread-local storage. */
#pragma once

#include "sys/compiler.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The start of a cache, and all that another thread may touch while its owner is at work. See
 * heap/cache/cache.h. The last three are relaxed atomics, and are stored under the cache's lock. */
struct section {
    bool busy; /* stored with release by the owner */
    bool revoked;
    uint32_t state_mask; /* the bits of a state word that free's fast path compares */
    size_t size_limit;   /* malloc's fast path serves the sizes below this */
};

/* A thread without a cache points at this one, which is always busy. So no fast path tests for that. */
extern INTERNAL const struct section no_section;

/* Addresses that a checked copy may use, for as long as `*place` holds `word`. */
struct recent {
    uintptr_t start;
    size_t room;
    const uint64_t *place;
    uint64_t word;
};

struct thread {
    struct section *section; /* of its cache; the only field that the fast paths read */
    const char *call;        /* the entry point in progress, for reports from slow paths */
    uint32_t gate_depth;     /* how often it has entered the gate, and not yet left */
    uint32_t gate_lane;      /* changes only while gate_depth is 0 */
    uint8_t uncached_frees;
    uint8_t loader_depth; /* in calls from the dynamic loader */
    bool exiting;
    bool has_reported;
    bool is_keeper;  /* of the background thread, now or earlier */
    bool observing;  /* inside an observer, whose own calls are not observed */
    bool is_forking; /* between the fork handlers, and so inside the gate */

    struct recent destination, source; /* only libredoubt-bounds.so uses these */
};

#define NO_SECTION ((struct section *)&no_section)

#ifdef REDOUBT_SCHEDULED
struct thread *sys_thread(void);
#else
/* Initial-exec, because the other models call into the loader, which allocates. */
extern INTERNAL _Thread_local struct thread this_thread __attribute__((tls_model("initial-exec")));

static inline struct thread *sys_thread(void)
{
    return &this_thread;
}
#endif
