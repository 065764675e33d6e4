/* A segment, which ptmalloc calls a heap: one aligned reservation, tiled by chunks.
 *
 *   | gap | run | gap | run ... top | reserved |
 *
 * Gaps and the reserved end are guards. Outside a zone for slabs, a segment has a single run.
 * The arena's lock covers all fields but those marked. */
#pragma once

#include "heap/base/address_map.h"
#include "heap/base/fault.h"
#include "heap/base/ledger.h"
#include "pure/back_pointers.h"
#include "pure/marking.h"
#include "pure/page_states.h"
#include "pure/tiles.h"

/* The most that is purged at once. */
#define SPAN_PAGES 512U

/*@ requires ledger: has_ledger;
    assigns \nothing;
    ensures not_clean: \result != PAGE_CLEAN; */
static inline uint8_t stamp_now(void)
{
    return stamp_for(load_relaxed(&config.ledger->epoch));
}

struct segment {
    struct region region;
    uintptr_t base; /* this and the next are atomic, for the validator */
    size_t bytes;
    struct zone *zone; /* its owner, which this module never looks into */
    uint32_t number;   /* in the zone's table */
    uint32_t committed_pages;
    uint32_t reserved_page; /* no page from here on will be committed */
    uint32_t used_pages;    /* in used and unsorted chunks */
    uint32_t dirty_pages;   /* in all chunks but the used */
    uint32_t empty_pages;   /* its part of the ledger's empty_bytes */
    uint32_t mapped_guards;
    uint32_t stamped_slabs; /* decay has yet to look at their free pages */
    uint8_t absences;       /* relaxed, and needs no lock; see large_pages.c */

    /* By page. `guard`, `forks` and `is_first` count at a chunk's first page. The thread that holds a large
     * chunk owns its `dirty` bytes, and may read its tags, without the lock. */
    uint8_t dirty[SEGMENT_MAX_PAGES];
    struct tiles tiles;
    uint8_t guard[SEGMENT_MAX_PAGES];
    uint8_t forks[SEGMENT_MAX_PAGES]; /* the ledger's count when a large block was issued */
    bool is_first[SEGMENT_MAX_PAGES]; /* none as long had been freed; see block/owned_pages.h */

    /* Atomic. `state` counts at a large block's first page. `back_pointers` gives, for every 64th page of
     * a live block, its first page, which bounds the search from an interior pointer. */
    uint16_t back_pointers[SEGMENT_MAX_PAGES / BACK_POINTER_PAGES];
    uint64_t state[SEGMENT_MAX_PAGES];

    /* Relaxed, and untouched without `sweep=1`. For each page of a chunk that the present sweep has
     * condemned: its first page plus one. */
    uint16_t condemned[SEGMENT_MAX_PAGES];
};

struct chunk {
    struct segment *segment; /* NULL for no chunk */
    uint32_t page;
};

#define NO_CHUNK ((struct chunk){NULL, 0})

/*@ predicate is_mapped(struct segment *s) = \valid(s) && has_ledger && \base_addr(s) != \base_addr(config.ledger) &&
        0 < s->base < ADDRESS_LIMIT && s->base % REGION_BYTES == 0;
    logic integer address_in(struct segment *s, integer page) = s->base + page * PAGE_BYTES;
    logic integer address_of(struct chunk c) = address_in(c.segment, c.page);
    logic integer pages_of(struct chunk c) = c.segment->tiles.tags.head[c.page];
    predicate is_tile(struct chunk c) =
        is_mapped(c.segment) && tiled(&c.segment->tiles.tags) && is_chunk(&c.segment->tiles.tags, c.page);
    predicate in_segment(integer page, integer pages) = 0 <= pages <= SEGMENT_MAX_PAGES - page;
    predicate can_commit(struct segment *s) = is_mapped(s) && s->empty_pages <= s->committed_pages <= SEGMENT_MAX_PAGES &&
        s->reserved_page <= SEGMENT_MAX_PAGES && s->reserved_page % (GUARD_BYTES / PAGE_BYTES) == 0;
    // Whatever of a range lies on dirty pages is zero.
    predicate dirty_is_zeroed(struct segment *s, integer start, integer end) =
        start <= some_byte < end && s->dirty[(some_byte - s->base) / PAGE_BYTES] != PAGE_CLEAN ==> some_byte_is_zeroed; */

/*@ requires page: is_mapped(segment) && page <= SEGMENT_MAX_PAGES;
    assigns \nothing;
    ensures address: \result == address_in(segment, page); */
static inline uintptr_t page_address(const struct segment *segment, uint32_t page)
{
    return load_relaxed(&segment->base) + page * PAGE_BYTES;
}

/*@ requires page: is_mapped(chunk.segment) && chunk.page <= SEGMENT_MAX_PAGES;
    assigns \nothing;
    ensures address: \result == address_of(chunk); */
static inline uintptr_t chunk_address(struct chunk chunk)
{
    return page_address(chunk.segment, chunk.page);
}

/*@ requires chunk: is_tile(chunk);
    assigns \nothing;
    ensures inside: 0 < \result == pages_of(chunk) && in_segment(chunk.page, \result); */
static inline uint32_t chunk_pages(struct chunk chunk)
{
    return tags_pages(&chunk.segment->tiles.tags, chunk.page);
}

static inline size_t chunk_bytes(struct chunk chunk)
{
    return chunk_pages(chunk) * PAGE_BYTES;
}

static inline enum chunk_kind chunk_kind(struct chunk chunk)
{
    return chunk.segment->tiles.kind[chunk.page];
}

static inline bool chunk_is_free(struct chunk chunk)
{
    return kind_is_free(chunk.segment->tiles.kind[chunk.page]);
}

/* Under the arena's lock. */
static inline bool chunk_is_slab(struct chunk chunk)
{
    return chunk_kind(chunk) == CHUNK_USED &&
           peek(&unit_of(chunk_address(chunk))->first_block) != 0;
}

/* Such a chunk is unsorted, but not in its arena's queue. */
static inline bool chunk_is_in_limbo(struct chunk chunk)
{
    return chunk_kind(chunk) == CHUNK_UNSORTED &&
           state_is_in_limbo(peek(&chunk.segment->state[chunk.page]));
}

/* The chunk whose first page holds `address`. */
static inline struct chunk chunk_at(uintptr_t address)
{
    struct segment *segment = (struct segment *)load_relaxed(region_entry_of(address));
    ASSERT(segment != NULL && !segment->region.is_huge);
    return (struct chunk){segment, (uint32_t)((address - page_address(segment, 0)) / PAGE_BYTES)};
}

static inline struct chunk chunk_holding(struct segment *segment, uint32_t page)
{
    return (struct chunk){segment, tiles_holding(&segment->tiles, page)};
}

/* Keeps `pages` in a chunk that is not free, and returns the rest, of the same kind. */
static inline struct chunk chunk_split(struct chunk chunk, uint32_t pages)
{
    return (struct chunk){chunk.segment, tiles_split(&chunk.segment->tiles, chunk.page, pages)};
}

static inline bool segment_is_mapped(const struct segment *segment)
{
    return segment->tiles.tags.page_count != 0;
}

/* Sets the segment's part of the ledger's empty_bytes. */
/*@ requires segment: is_mapped(segment);
    assigns segment->empty_pages, config.ledger->empty_bytes;
    ensures set: segment->empty_pages == pages; */
static inline void count_empty(struct segment *segment, uint32_t pages)
{
    if (pages != segment->empty_pages)
        ledger_move(&config.ledger->empty_bytes, segment->empty_pages * PAGE_BYTES,
                    pages * PAGE_BYTES);
    segment->empty_pages = pages;
}

/* Gives a vacant record a reservation of `bytes`, a power of two, or else a shorter one that has room
 * for a chunk of `pages`. */
bool segment_map(struct segment *segment, size_t bytes, uint32_t pages);
void segment_unmap(struct segment *segment);

/* Cuts the next run from the reserved end, and returns it as a used chunk of `pages` to `most_pages`. */
struct chunk segment_open_run(struct segment *segment, uint32_t pages, size_t most_pages);
/* Makes every page of a run before `end_page` accessible. */
/*@ requires run: can_commit(segment) && end_page <= segment->reserved_page;
    assigns THE_COMMITTED(segment);
    ensures run: can_commit(segment) && \old(segment->committed_pages) <= segment->committed_pages;
    ensures accessible: \result ==> end_page <= segment->committed_pages;
    ensures guard_stays: segment->committed_pages <= \max(segment->reserved_page, \old(segment->committed_pages)); */
bool segment_commit(struct segment *segment, uint32_t end_page);

/*@ requires pages: \valid_read(segment) && in_segment(page, pages);
    assigns \nothing;
    ensures bounded: \result <= pages; */
uint32_t segment_count_dirty(const struct segment *segment, uint32_t page, uint32_t pages);
/*@ requires pages: is_mapped(segment) && in_segment(page, pages);
    assigns segment->dirty[page .. page + pages - 1];
    ensures same_are_clean: \forall integer i; page <= i < page + pages ==>
        (segment->dirty[i] == PAGE_CLEAN <==> \old(segment->dirty[i]) == PAGE_CLEAN); */
void segment_stamp_dirty(struct segment *segment, uint32_t page, uint32_t pages);
