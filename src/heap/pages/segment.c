#include "heap/pages/segment.h"

#include "heap/base/guard.h"
#include "heap/base/metadata.h"
#include "heap/base/zeros.h"
#include "pure/placement.h"

enum {
    /* Below a huge page, so that a small program gets none where they are always on. */
    COMMIT_STEP_PAGES = 256,
    /* What a committed page takes in the segment's record, the zone's lists and the address map. */
    METADATA_BYTES_PER_PAGE = offsetof(struct segment, condemned) / SEGMENT_MAX_PAGES + 16,
    /* So many clean pages are passed over at once. */
    PAGES_PER_GLANCE = 256,
};

/*@ requires more: can_commit(segment) && segment->committed_pages <= pages <= SEGMENT_MAX_PAGES;
    assigns THE_COMMITTED(segment);
    ensures set: can_commit(segment) && segment->committed_pages == pages; */
static void set_committed(struct segment *segment, uint32_t pages)
{
    metadata_use((size_t)(pages - segment->committed_pages) * METADATA_BYTES_PER_PAGE);
    add_relaxed(&config.ledger->committed_bytes, (pages - segment->committed_pages) * PAGE_BYTES);
    /* A request may commit pages of an empty segment, and then fail. */
    if (segment->empty_pages != 0)
        count_empty(segment, pages);
    segment->committed_pages = pages;
}

bool segment_map(struct segment *segment, size_t bytes, uint32_t pages)
{
    /* Where addresses or lockable memory are short, a smaller segment may still be had. */
    for (; bytes >= pages * PAGE_BYTES + 2 * GUARD_BYTES; bytes /= 2) {
        uintptr_t base = region_reserve(bytes, bytes, FOR_SEGMENT);
        if (base == 0)
            continue;
        store_relaxed(&segment->base, base);
        store_relaxed(&segment->bytes, bytes);
        tiles_init(&segment->tiles, (uint32_t)(bytes / PAGE_BYTES));
        region_publish(base, bytes, &segment->region);
        return true;
    }
    return false;
}

void segment_unmap(struct segment *segment)
{
    ASSERT(segment->used_pages == 0);
    region_publish(page_address(segment, 0), segment->bytes, NULL);
    region_unmap(page_address(segment, 0), segment->bytes);
    region_end(0);
    subtract_relaxed(&config.ledger->committed_bytes, segment->committed_pages * PAGE_BYTES);
    metadata_disuse((size_t)segment->committed_pages * METADATA_BYTES_PER_PAGE);
    guard_maps_return(segment->mapped_guards);
    metadata_zero(segment, sizeof *segment);
}

/*@ requires pages: can_commit(segment) && end_page <= SEGMENT_MAX_PAGES;
    assigns THE_COMMITTED(segment);
    ensures exact: can_commit(segment) &&
        segment->committed_pages == \max(\old(segment->committed_pages), \result ? end_page : 0); */
static bool commit_exactly(struct segment *segment, uint32_t end_page)
{
    if (end_page <= segment->committed_pages)
        return true;
    if (!sys_protect(page_address(segment, segment->committed_pages),
                     (end_page - segment->committed_pages) * PAGE_BYTES, ACCESS_WRITE))
        return false;
    set_committed(segment, end_page);
    return true;
}

bool segment_commit(struct segment *segment, uint32_t end_page)
{
    ASSERT(end_page <= segment->reserved_page);
    size_t padded = round_up(end_page, COMMIT_STEP_PAGES);
    return commit_exactly(segment, (uint32_t)size_min(padded, segment->reserved_page)) ||
           commit_exactly(segment, (uint32_t)round_up(end_page, GUARD_PAGES));
}

/* A gap is left uncommitted while the budget of mappings lasts. After that it joins the runs
 * beside it into one mapping, and takes a light guard if there is one to be had. */
/*@ requires gap: can_commit(segment) && segment->committed_pages <= run_page <= SEGMENT_MAX_PAGES &&
                  segment->reserved_page < run_page;
    requires guard: guards_in_budget && segment->mapped_guards < UINT32_MAX &&
                    may_drop(address_in(segment, segment->reserved_page), address_in(segment, run_page));
    assigns THE_COMMITTED(segment), segment->mapped_guards, THE_GUARDS;
    ensures passed: can_commit(segment) && (\result ==> segment->committed_pages == run_page);
    ensures budget: guards_in_budget && has_drawn{Pre, Post}(segment->mapped_guards - \old(segment->mapped_guards)); */
static bool close_gap(struct segment *segment, uint32_t run_page)
{
    uint32_t gap_page = segment->reserved_page;
    if (!commit_exactly(segment, gap_page))
        return false;
    if (gap_page == 0 || guard_maps_take()) {
        segment->mapped_guards += gap_page != 0;
        set_committed(segment, run_page);
    } else {
        if (!commit_exactly(segment, run_page))
            return false;
        enum guard guard =
            guard_install(page_address(segment, gap_page), (run_page - gap_page) * PAGE_BYTES);
        segment->mapped_guards += guard == GUARD_MAPPED;
    }
    return true;
}

struct chunk segment_open_run(struct segment *segment, uint32_t pages, size_t most_pages)
{
    struct run run =
        run_next(segment->tiles.tags.page_count, segment->reserved_page, most_pages, pages);
    if (run.end == 0)
        return NO_CHUNK;
    if (segment->reserved_page == 0)
        run.start = run_late_start(run, pages, (uint16_t)ledger_random());
    if (!close_gap(segment, run.start))
        return NO_CHUNK;

    struct chunk gap = {segment, segment->reserved_page};
    struct chunk opened = chunk_split(gap, run.start - gap.page);
    chunk_split(opened, run.end - run.start);
    tiles_set_kind(&segment->tiles, run.start, CHUNK_USED);
    segment->reserved_page = run.end;
    return opened;
}

/*@ requires pages: \valid_read(segment) && page < end <= SEGMENT_MAX_PAGES;
    assigns \nothing;
    ensures inside: page <= \result < end; */
static uint32_t skip_clean(const struct segment *segment, uint32_t page, uint32_t end)
{
    /*@ loop invariant inside: \at(page, Pre) <= page < end;
        loop assigns page;
        loop variant end - page; */
    while (end - page > PAGES_PER_GLANCE &&
           bytes_are_zero((uintptr_t)&segment->dirty[page], PAGES_PER_GLANCE))
        page += PAGES_PER_GLANCE;
    return page;
}

uint32_t segment_count_dirty(const struct segment *segment, uint32_t page, uint32_t pages)
{
    uint32_t count = 0;
    /*@ loop invariant bounded: \at(page, Pre) <= page < end + PAGES_PER_GLANCE && count <= \min(page, end) - \at(page, Pre);
        loop assigns page, count;
        loop variant end - page; */
    for (uint32_t end = page + pages; page < end; page += PAGES_PER_GLANCE) {
        page = skip_clean(segment, page, end);
        count += states_count_dirty(&segment->dirty[page],
                                    (uint32_t)size_min(end - page, PAGES_PER_GLANCE));
    }
    return count;
}

void segment_stamp_dirty(struct segment *segment, uint32_t page, uint32_t pages)
{
    /*@ loop invariant bounded: \at(page, Pre) <= page < end + PAGES_PER_GLANCE;
        loop invariant same_are_clean: \forall integer i; \at(page, Pre) <= i < end ==>
            (segment->dirty[i] == PAGE_CLEAN <==> \at(segment->dirty[i], Pre) == PAGE_CLEAN);
        loop assigns page, segment->dirty[\at(page, Pre) .. end - 1];
        loop variant end - page; */
    for (uint32_t end = page + pages; page < end; page += PAGES_PER_GLANCE) {
        page = skip_clean(segment, page, end);
        states_stamp(segment->dirty, page, size_min(end, page + PAGES_PER_GLANCE), stamp_now());
    }
}
