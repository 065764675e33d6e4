/* The allocator's exports, under the names that prepare-archive gives them. */
#pragma once

#include "program.h"
#include "redoubt.h"

#include <malloc.h>
#include <stdlib.h>

#define RENAMED(name) __typeof__(name) fuzzed_##name
RENAMED(malloc);
RENAMED(calloc);
RENAMED(realloc);
RENAMED(aligned_alloc);
RENAMED(memalign);
RENAMED(posix_memalign);
RENAMED(valloc);
RENAMED(pvalloc);
RENAMED(free);
RENAMED(malloc_usable_size);
RENAMED(malloc_trim);
RENAMED(mallopt);
RENAMED(mallinfo2);
RENAMED(malloc_stats);
RENAMED(malloc_info);
struct mallinfo fuzzed_mallinfo(void);

/* A block as its owner knows it. */
struct held {
    uintptr_t address;
    size_t size;
    size_t alignment;
    bool is_from_new;
    unsigned form; /* of that operator */
};

/* Each calls the entry point that the step names. A failed allocation leaves the address 0. */
struct held call_allocator(const struct step *step, size_t size, redoubt_cache_t cache);
void call_releaser(const struct step *step, const struct held *block, redoubt_cache_t cache);

/* The operators settle who owns them once for the process, which must not fall into some runs. */
void entry_points_warm_up(void);
