/* Where a run lies in its segment, and a chunk in the free one that it is cut from. Both hold for any
 * random number. */
#pragma once

#include "free_lists.h"
#include "size_math.h"

#define GUARD_PAGES ((uint32_t)(GUARD_BYTES / PAGE_BYTES))
/* A segment's first run starts up to this many guard widths late. */
#define RUN_START_CHOICES 16U
#define SCATTER_CHOICES 16U

struct run {
    uint32_t start;
    uint32_t end;
};

/*@ predicate run_holds(struct run r, integer pages) = r.start + pages <= r.end <= SEGMENT_MAX_PAGES; */

/* The next run of a segment, a gap past its `reserved_page`. It is empty if `pages` do not fit. */
/*@ requires segment: GUARD_PAGES <= page_count <= SEGMENT_MAX_PAGES && reserved_page <= page_count;
    requires lengths: 0 < pages <= SEGMENT_MAX_PAGES && most_pages <= UINT64_MAX / 2;
    assigns \nothing;
    ensures found: \result.end != 0 <==>
        pages <= most_pages && reserved_page + pages + 2 * GUARD_PAGES <= page_count;
    ensures holds: \result.end != 0 ==> run_holds(\result, pages) && \result.end - \result.start <= most_pages;
    ensures guarded: \result.end != 0 ==>
        reserved_page + GUARD_PAGES <= \result.start && \result.end + GUARD_PAGES <= page_count; */
static inline struct run run_next(uint32_t page_count, uint32_t reserved_page, size_t most_pages,
                                  uint32_t pages)
{
    REQUIRE(reserved_page <= page_count && pages > 0);
    uint32_t start = reserved_page + GUARD_PAGES;
    uint32_t end = (uint32_t)size_min(start + most_pages, page_count - GUARD_PAGES);
    return start + pages <= end ? (struct run){start, end} : (struct run){0, 0};
}

/* A later start for a run, which costs at most a quarter of the pages that it can spare. */
/*@ requires run: run_holds(run, pages);
    assigns \nothing;
    ensures later: run.start <= \result && (\result - run.start) % GUARD_PAGES == 0;
    ensures holds: \result + pages <= run.end;
    ensures cheap: 4 * (\result - run.start) <= run.end - run.start - pages; */
static inline uint32_t run_late_start(struct run run, uint32_t pages, uint16_t random)
{
    REQUIRE(run.start + pages <= run.end);
    uint32_t spare_pages = run.end - run.start - pages;
    uint32_t choices = (uint32_t)size_min(RUN_START_CHOICES, spare_pages / GUARD_PAGES / 4 + 1);
    return run.start + GUARD_PAGES * scale_random(random, choices);
}

/* How many pages to leave free at the start of a chunk that lies at `page`, before `pages` that are
 * aligned. A random number of steps keeps chunks of one size from following at a fixed stride. */
/*@ requires chunk: page + chunk_pages <= SEGMENT_MAX_PAGES;
    requires padded: 0 < pages && 0 < alignment_pages && pages + alignment_pages - 1 <= chunk_pages;
    requires step: 0 < step_pages;
    assigns \nothing;
    ensures fits: \result + pages <= chunk_pages;
    ensures aligned: (page + \result) % alignment_pages == 0;
    ensures least: random == 0 ==> \result < alignment_pages; */
static inline uint32_t chunk_lead(uint32_t page, uint32_t chunk_pages, uint32_t pages,
                                  uint32_t alignment_pages, uint32_t step_pages, uint16_t random)
{
    REQUIRE(alignment_pages > 0 && pages + alignment_pages - 1 <= chunk_pages && step_pages > 0);
    uint32_t spare_pages = chunk_pages - (pages + alignment_pages - 1);
    //@ ghost lemma_division(spare_pages, step_pages);
    uint32_t choices = (uint32_t)size_min(spare_pages / step_pages + 1, SCATTER_CHOICES);
    uint32_t steps = scale_random(random, choices);
    //@ ghost lemma_product_order(steps, spare_pages / step_pages + 1, step_pages);
    //@ assert spared: 0 <= steps * step_pages <= spare_pages;
    return (uint32_t)round_up(page + steps * step_pages, alignment_pages) - page;
}
