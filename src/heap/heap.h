/* A heap: one aligned reservation, tiled by chunks, and described out of band by this record.
 *
 *   | gap | run | gap | run ... top | reserved |
 *
 * Gaps and the reserved end are guards. A heap of large chunks has a single run.
 * The arena's lock covers all fields but those marked. */
#pragma once

#include "heap/address_map.h"
#include "pure/tags.h"

#define HEAP_MIN_BYTES REGION_BYTES
#define COVER_PAGES 64U
#define SPAN_PAGES ((uint32_t)(HUGE_PAGE_BYTES / PAGE_BYTES))

enum chunk_kind {
    CHUNK_NONE, /* no chunk starts at this page */
    CHUNK_GAP,
    CHUNK_TOP,
    CHUNK_BINNED,
    CHUNK_UNSORTED,
    CHUNK_USED,
};

/* A page is clean when it is zero and not resident. Decay raises a dirty free page's age. */
enum {
    PAGE_CLEAN,
    PAGE_DIRTY
};

struct heap {
    struct region region;
    uintptr_t base; /* atomic, for the validator */
    struct zone *zone;
    uint32_t slot; /* in the zone's table */
    uint32_t committed_pages;
    uint32_t reserved_page; /* where the last gap starts */
    uint32_t used_pages;    /* in used and unsorted chunks */
    uint32_t dirty_pages;   /* in binned chunks and the top */
    uint32_t mapped_guards;
    uint64_t huge_spans;    /* a bit for each 2 MiB advised to be a huge page; stored relaxed */
    bool has_pending_slabs; /* decay has yet to look at their free pages */

    /* By page. `kind` and `guard` count at a chunk's first page. The thread that holds a large
     * chunk owns its `dirty` bytes, and may read its tags, without the lock. */
    uint8_t kind[HEAP_MAX_PAGES];
    uint8_t dirty[HEAP_MAX_PAGES];
    struct tags tags;
    uint8_t guard[HEAP_MAX_PAGES];

    /* Atomic. `state` counts at a large block's first page. `cover` gives, for every 64th page of
     * a live block, its first page, which bounds the search from an interior pointer. */
    uint16_t cover[HEAP_MAX_PAGES / COVER_PAGES];
    uint64_t state[HEAP_MAX_PAGES];
};

struct chunk {
    struct heap *heap; /* NULL for no chunk */
    uint32_t page;
};

#define NO_CHUNK ((struct chunk){NULL, 0})

static inline uintptr_t page_address(const struct heap *heap, uint32_t page)
{
    return load_relaxed(&heap->base) + page * PAGE_BYTES;
}

static inline uintptr_t chunk_address(struct chunk chunk)
{
    return page_address(chunk.heap, chunk.page);
}

static inline uint32_t chunk_pages(struct chunk chunk)
{
    return tags_pages(&chunk.heap->tags, chunk.page);
}

static inline size_t chunk_bytes(struct chunk chunk)
{
    return chunk_pages(chunk) * PAGE_BYTES;
}

static inline bool chunk_is_free(struct chunk chunk)
{
    return chunk.heap->kind[chunk.page] == CHUNK_BINNED ||
           chunk.heap->kind[chunk.page] == CHUNK_TOP;
}

/* The chunk whose first page holds `address`. */
static inline struct chunk chunk_at(uintptr_t address)
{
    struct heap *heap = (struct heap *)load_acquire(region_entry_of(address));
    return (struct chunk){heap, (uint32_t)((address - page_address(heap, 0)) / PAGE_BYTES)};
}

/* Keeps `pages` in the chunk and returns the rest, of the same kind. */
static inline struct chunk chunk_split(struct chunk chunk, uint32_t pages)
{
    uint32_t rest = tags_split(&chunk.heap->tags, chunk.page, pages);
    chunk.heap->kind[rest] = chunk.heap->kind[chunk.page];
    return (struct chunk){chunk.heap, rest};
}

static inline void chunk_merge_next(struct chunk chunk)
{
    chunk.heap->kind[tags_next(&chunk.heap->tags, chunk.page)] = CHUNK_NONE;
    tags_merge(&chunk.heap->tags, chunk.page);
}

static inline bool heap_is_mapped(const struct heap *heap)
{
    return heap->tags.page_count != 0;
}

/* Gives a vacant record a reservation with room for a chunk of `pages`. */
bool heap_map(struct heap *heap, uint32_t pages);
void heap_unmap(struct heap *heap);

/* Cuts the next run from the reserved end and returns it as a top of at least `pages`. */
struct chunk heap_open_run(struct heap *heap, uint32_t pages);
/* Makes every page of a run before `end_page` accessible. */
bool heap_commit(struct heap *heap, uint32_t end_page);

uint32_t heap_count_dirty(const struct heap *heap, uint32_t page, uint32_t pages);
