/* The allocator's thread-local storage. */
#pragma once

#include "sys/compiler.h"

#include <stdbool.h>
#include <stdint.h>

struct thread {
    struct cache *cache; /* the only field that the fast paths read */
    const char *call;    /* the entry point in progress, for reports from slow paths */
    uint8_t uncached_frees;
    bool exiting;
    bool observing;       /* inside an observer, whose own calls are not observed */
    bool holds_all_locks; /* between fork's handlers, where locking does nothing */
};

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
