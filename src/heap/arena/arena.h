/* An arena: the slabs and large chunks behind a group of caches, under one lock. The functions
 * here take that lock themselves. */
#pragma once

#include "heap/arena/slab.h"
#include "heap/base/gate.h"
#include "pure/group.h"
#include "pure/queue.h"

struct arena {
    struct lock lock;
    uint32_t index;
    uint32_t
        attached_caches; /* stored relaxed, under the cache list's lock, which covers the next too */
    struct counts departed; /* merged from the caches that have left */

    struct slabs slabs;
    struct stack fastbins[CLASS_COUNT]; /* flushed blocks, not yet back in their slabs */
    size_t fastbin_blocks;
    struct group *spare_groups; /* from caches that have been drained */
    size_t made_groups;

    struct zone large;
    size_t large_chunks; /* used ones: live, or in a cache */
    /* ptmalloc's unsorted bin, which here is the quarantine of freed large chunks. */
    struct queue unsorted;
    uint64_t unsorted_mark_ms; /* when decay last marked it */
    size_t limbo_bytes;        /* of large chunks */

    size_t peak_pages; /* of system memory */
    uint64_t events[EVENT_COUNT];
    struct queue_item unsorted_items[];
};

static inline struct arena *arena_of_chunk(struct chunk chunk)
{
    struct zone *zone = chunk.segment->zone;
    return CONTAINER_OF(zone->is_for_slabs ? zone->sibling : zone, struct arena, large);
}

/* The pages of large chunks that are used, unsorted or in limbo. */
static inline size_t arena_large_extent(const struct arena *arena)
{
    return arena->large.used_pages + arena->slabs.zone.used_pages - arena->slabs.pages;
}

/* The pages of used large chunks, whether live or in a cache. */
static inline size_t arena_large_pages(const struct arena *arena)
{
    return arena_large_extent(arena) - (arena->unsorted.bytes + arena->limbo_bytes) / PAGE_BYTES;
}

static inline size_t arena_idle_pages(const struct arena *arena)
{
    return arena->slabs.zone.dirty_pages + arena->large.dirty_pages;
}

/* The arena's part of the footprint. */
static inline size_t arena_system_pages(const struct arena *arena)
{
    return arena->slabs.touched_pages + arena_large_pages(arena) + arena_idle_pages(arena);
}

/* Returns NULL if memory is short. */
struct arena *arena_new(uint32_t index);
void arena_seed(struct arena *arena);

/* Pushes small blocks until the stack is full, or memory runs out. */
void arena_fill(struct arena *arena, uint32_t size_class, struct stack *stack);
/* Takes back small blocks of its own. `is_remote` says that another arena's cache held them. */
void arena_take_batch(struct arena *arena, uint32_t size_class, const struct entry *entries,
                      uint32_t count, bool is_remote);

struct chunk arena_take_large(struct arena *arena, uint32_t pages, uint32_t alignment_pages);
bool arena_extend_large(struct chunk chunk, uint32_t pages);
/* Quarantines all but the first `kept_pages` of a used large chunk, which must be wiped. */
void arena_give_large(struct chunk chunk, uint32_t kept_pages);

/* Commits memory until so much is free, for blocks of any size. */
void arena_reserve(struct arena *arena, size_t bytes);

/* For the rest, the caller holds the arena's lock. */

/* Starts the wait of a large chunk that has been freed. */
void arena_hold_chunk(struct chunk chunk);
/* Lists a large chunk whose wait has ended. */
void arena_list_chunk(struct chunk chunk);
/* Empties the fastbins into their slabs, which may then empty and merge with other free chunks. */
void arena_consolidate(struct arena *arena);
/* Ends the quarantine of the chunks that the queue has marked, as far as the work allowed goes.
 * Returns whether it has finished. */
bool arena_release_marked(struct arena *arena, struct purge *purge);
