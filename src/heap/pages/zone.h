/* A zone: a chain of an arena's segments, and the free lists that hold their free chunks. An arena has one
 * zone for slabs and one for large chunks. One that cannot grow borrows a chunk from the other.
 * The free lists are ptmalloc's small bins and large bins. A chunk merges with its free neighbours
 * before it is listed, so no two free chunks touch. The arena's lock covers all of it. */
#pragma once

#include "heap/base/events.h"
#include "heap/pages/segment.h"
#include "pure/free_chunks.h"

/* A zone's lists: the free lists, then for each class the slabs that have a
 * free slot. A chunk or a slab stands on its list through the node of its first page. */
enum {
    FIRST_SLAB_LIST = FREE_LIST_COUNT,
    ZONE_LIST_COUNT = FIRST_SLAB_LIST + CLASS_COUNT,
};

_Static_assert(ZONE_LIST_COUNT <= HEAD_NODE_COUNT, "every list has a head node");

struct zone {
    struct zone *sibling;
    bool is_for_slabs;
    bool has_reserve;   /* which its sibling uses before it grows */
    bool purge_refused; /* the last purge met locked memory, so only decay tries again */

    struct tiles *
        *tiles; /* of each segment, by number; a record stays when its segment is unmapped */
    uint32_t segment_count;
    uint32_t segment_capacity;
    struct free_chunks free;
    struct segment *growing; /* the segment whose runs are being opened */
    size_t used_pages;
    size_t dirty_pages;
    uint32_t freed_pages; /* of the longest chunk that has been freed */
    uint32_t
        reused_pages; /* of the longest that it has served, as far as one had been freed before */
    uint64_t random;
    uint64_t events[EVENT_COUNT];
};

static inline struct segment *zone_segment(const struct zone *zone, uint32_t number)
{
    return (struct segment *)((char *)zone->tiles[number] - offsetof(struct segment, tiles));
}

static inline uint32_t chunk_node(struct chunk chunk)
{
    return node_of(chunk.segment->number, chunk.page);
}

static inline struct chunk node_chunk(const struct zone *zone, uint32_t node)
{
    return (struct chunk){zone_segment(zone, node_segment(node)), node_page(node)};
}

/* The top, or the last remainder: either may be none. */
static inline struct chunk chunk_or_none(const struct zone *zone, int64_t node)
{
    return node != 0 ? node_chunk(zone, (uint32_t)node) : NO_CHUNK;
}

/* Counts `pages` more, or fewer, as idle. The footprint is the caller's concern. */
static inline void count_idle(struct segment *segment, int32_t pages)
{
    if (pages == 0)
        return;
    segment->dirty_pages += (uint32_t)pages;
    segment->zone->dirty_pages += (size_t)pages;
    add_relaxed(&config.ledger->idle_bytes, (size_t)pages * PAGE_BYTES);
}

/* Returns a used chunk, or none. Without `may_grow` it commits no more memory. A large chunk enters the
 * footprint whole, and a slab as its pages become dirty. */
struct chunk zone_take(struct zone *zone, uint32_t pages, uint32_t alignment_pages, bool may_grow);
/* Lengthens a large chunk to `pages` at the expense of a free one after it. */
bool zone_extend(struct chunk chunk, uint32_t pages);
/* Commits memory until so many free pages have it. */
void zone_reserve(struct zone *zone, size_t pages);
/* For a used chunk that has been freed: its dirty pages are idle from now on. Returns how many. */
uint32_t zone_note_freed(struct chunk chunk);
/* Shortens a freed large chunk by a guard that the system would not remove, which stays as a gap. */
void zone_leave_guard(struct chunk chunk);
/* Merges a freed chunk with its free neighbours, and lists it. */
void zone_give(struct chunk chunk);
/* Unmaps a segment that has no used page. */
void zone_drop_segment(struct segment *segment);
