/* A zone: an arena's chain of heaps of one kind, and the bins that hold their free chunks. Free
 * chunks merge on binning, so no two touch. The arena's lock covers all of it. */
#pragma once

#include "heap/heap.h"
#include "pure/bitmap.h"
#include "pure/list.h"

/* The lists of a zone: a head for each bin, then these. A slab stands on its class's list through
 * the node of its first page. */
enum {
    UNSORTED_LIST = BIN_COUNT,
    FIRST_SLAB_LIST,
    ZONE_LIST_COUNT = FIRST_SLAB_LIST + CLASS_COUNT,
};

_Static_assert(ZONE_LIST_COUNT <= HEAD_NODE_COUNT, "every list has a head node");

struct zone {
    struct arena *arena;
    bool holds_slabs;
    bool purge_refused; /* the last purge met locked memory, so only decay tries again */
    uint8_t
        density_history; /* a bit for each of the last large blocks probed: set if it was filled; relaxed, no lock */
    struct heap **heaps; /* by slot; a record stays when its heap is unmapped */
    uint32_t heap_count;
    uint32_t heap_capacity;
    struct lists lists;
    uint64_t binmap[BITMAP_WORDS];
    struct heap *growing; /* the heap whose runs are being opened */
    struct chunk top;
    struct chunk last_remainder; /* binned, if there is one */
    size_t used_pages;
    size_t dirty_pages;
    size_t touched_pages; /* the dirty pages in slabs */
};

static inline uint32_t chunk_node(struct chunk chunk)
{
    return node_of(chunk.heap->slot, chunk.page);
}

static inline struct chunk node_chunk(const struct zone *zone, uint32_t node)
{
    return (struct chunk){zone->heaps[node_heap_slot(node)], node_page(node)};
}

/* Returns a used chunk, or none. Without `may_grow` it commits no more memory. */
struct chunk zone_take(struct zone *zone, uint32_t pages, uint32_t alignment_pages, bool may_grow);
/* Lengthens a used chunk to `pages` at the expense of a free one after it. */
bool zone_extend(struct chunk chunk, uint32_t pages);
/* Merges a used or unsorted chunk with its free neighbours and bins it. */
void zone_give(struct chunk chunk);
/* Unmaps a heap that has no used page. */
void zone_drop_heap(struct heap *heap);
