/* For tests that link the allocator's objects and look at its structures. */
#pragma once

#include "with_cmocka.h"

#include "heap/arena/arena_list.h"
#include "heap/arena/huge.h"
#include "heap/arena/slab.h"

#include "heap/base/ledger.h"
#include "heap/block/seal.h"
#include "heap/cache/cache_list.h"
#include "inspect/census.h"
#include "sys/thread.h"

static inline uint64_t events(enum event event)
{
    struct census census;
    heap_freeze();
    census_take(&census);
    heap_thaw();
    return census.counts.events[event];
}

/* Asserts that `action` makes the mechanism work. */
#define assert_event(event, action)                                                                \
    do {                                                                                           \
        uint64_t events_before = events(event);                                                    \
        action;                                                                                    \
        assert_true(events(event) > events_before);                                                \
    } while (0)

static inline struct arena *own_arena(void)
{
    return own_cache()->arena;
}

static inline uint32_t class_of_size(size_t size)
{
    return class_of(config.class_table, size);
}

static inline struct bin *own_bin(size_t size)
{
    return &own_cache()->bins[class_of_size(size)];
}

static inline struct chunk chunk_of(const void *block)
{
    return chunk_at((uintptr_t)block);
}

/* A large block whose chunk has exactly `pages`. */
static inline char *take_pages(size_t pages)
{
    char *block = malloc(pages * PAGE_BYTES - 128);
    assert(chunk_pages(chunk_of(block)) == pages);
    return block;
}

/* Frees a block that no cache takes, and sees it through the unsorted bin. */
static inline void give_back(void *block)
{
    free(block);
    queue_mark(&own_arena()->unsorted);
    heap_lock(&own_arena()->lock);
    arena_release_marked(own_arena(), &(struct purge){.work = INT64_MAX});
    heap_unlock(&own_arena()->lock);
}

/* A cmocka fixture: each test starts with empty caches and bins, and leaves a sound heap. */
static inline int tidy_heap(void **state __attribute__((unused)))
{
    redoubt_check_heap();
    malloc_trim(0);
    return 0;
}
