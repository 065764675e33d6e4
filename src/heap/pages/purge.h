/* Returning dirty free pages to the system. Under the arena's lock. */
#pragma once

#include "heap/pages/zone.h"

/* What each step of purging costs, in units of one look at a chunk. */
enum {
    WORK_PER_PAGE = 16,
    WORK_PER_CALL = 12 * WORK_PER_PAGE,
};

enum purge_scope {
    PURGE_ALL,   /* also inside slabs, and what the arenas hold back */
    PURGE_IDLE,  /* freed chunks, in short steps */
    PURGE_EMPTY, /* empty segments, which it then unmaps */
};

/* What a caller wants purged, and how much work it allows for that. */
struct purge {
    int64_t work;
    size_t wanted_pages;
    size_t purged_pages;
    uint32_t min_age; /* in epochs */
    enum purge_scope scope;
    bool spares_quarantines;
    bool has_unmapped;
};

/*@ predicate checks_freed{L} = config.policy.check_freed != CHECK_FREED_NEVER && !config.ledger->lacks_pages;
    // The records are apart, and their counters far from their ends.
    predicate can_purge(struct segment *s, struct purge *p) = is_mapped(s) && \valid(p) && \valid(s->zone) &&
        \separated(s, s->zone, p, config.ledger) && \base_addr(s) != \base_addr(s->zone) && p->work >= INT32_MIN &&
        p->purged_pages <= INT64_MAX && s->zone->events[EVENT_PURGE] < UINT64_MAX; */

static inline bool purge_goes_on(const struct purge *purge)
{
    return purge->work > 0 && purge->purged_pages < purge->wanted_pages;
}

/* Whether freed memory may be read unasked, to look for writes. */
/*@ requires ledger: has_ledger;
    assigns \nothing;
    ensures may: \result <==> checks_freed; */
static inline bool may_check_freed(void)
{
    return config.policy.check_freed != CHECK_FREED_NEVER && !peek(&config.ledger->lacks_pages);
}

/* Reports a write after free in the dirty pages of a range, if that check may be made. */
/*@ requires pages: is_mapped(segment) && in_segment(page, pages);
    assigns \nothing;
    ensures read: checks_freed ==> dirty_is_zeroed(segment, address_in(segment, page), address_in(segment, page + pages)); */
void pages_verify_zero(struct segment *segment, uint32_t page, uint32_t pages);

/* The same for what is dirty of some bytes in a chunk, whatever the options. `block` may be 0. */
/*@ requires bytes: is_mapped(chunk.segment) && chunk.page * PAGE_BYTES + from + bytes <= SEGMENT_MAX_PAGES * PAGE_BYTES;
    assigns \nothing;
    ensures read: dirty_is_zeroed(chunk.segment, address_of(chunk) + from, address_of(chunk) + from + bytes); */
void chunk_verify_dirty(struct chunk chunk, size_t from, size_t bytes, uintptr_t block);

/* Checks and purges the whole system pages of a free range. Returns how many became clean. */
/*@ requires pages: can_purge(segment, purge) && page <= end <= SEGMENT_MAX_PAGES;
    requires free: may_drop(address_in(segment, page), address_in(segment, end));
    assigns segment->dirty[page .. end - 1], segment->zone->purge_refused, segment->zone->events[EVENT_PURGE],
            purge->work, purge->purged_pages, config.ledger->footprint_bytes, THE_DISCARDING;
    ensures counted: \result <= end - page && purge->purged_pages == \old(purge->purged_pages) + \result;
    ensures clean_is_zero: \forall integer i; page <= i < end && segment->dirty[i] != \old(segment->dirty[i]) ==>
        segment->dirty[i] == PAGE_CLEAN && is_zeroed(address_in(segment, i), address_in(segment, i + 1)); */
uint32_t pages_purge(struct segment *segment, uint32_t page, uint32_t end, struct purge *purge);

/* Purges the next range of old pages, 2 MiB at most, of a free or an unsorted chunk. Returns the page
 * at which to go on. */
uint32_t chunk_purge_from(struct chunk chunk, uint32_t page, struct purge *purge);

/* Unmaps a segment that has nothing left in it. */
void segment_drop_if_empty(struct segment *segment, struct purge *purge);
