#include "heap/pages/purge.h"

#include "heap/base/discard.h"
#include "heap/base/zeros.h"
#include "pure/purge_range.h"
#include "sys/probe.h"

enum {
    SHORT_STEP_PAGES = 64,
    PAGES_PER_LOOK = 16,
};

void chunk_verify_dirty(struct chunk chunk, size_t from, size_t bytes, uintptr_t block)
{
    /*@ loop invariant done: \at(from, Pre) <= from <= to &&
            dirty_is_zeroed(chunk.segment, address_of(chunk) + \at(from, Pre), address_of(chunk) + from);
        loop assigns from, length;
        loop variant to - from; */
    for (size_t to = from + bytes, length; from < to; from += length) {
        length = bytes_in_page(from, to - from);
        if (chunk.segment->dirty[chunk.page + from / PAGE_BYTES] != PAGE_CLEAN)
            verify_zero(chunk_address(chunk) + from, length, block);
    }
}

void pages_verify_zero(struct segment *segment, uint32_t page, uint32_t pages)
{
    if (may_check_freed())
        chunk_verify_dirty((struct chunk){segment, page}, 0, pages * PAGE_BYTES, 0);
}

uint32_t pages_purge(struct segment *segment, uint32_t page, uint32_t end, struct purge *purge)
{
    struct range whole = range_of_whole(page, end, config.policy.system_page_bytes / PAGE_BYTES);
    page = (uint32_t)whole.start;
    end = (uint32_t)whole.end;
    uint32_t dirty = segment_count_dirty(segment, page, end - page);
    if (dirty == 0)
        return 0;
    purge->work -= WORK_PER_CALL + (int64_t)dirty * WORK_PER_PAGE;
    pages_verify_zero(segment, page, end - page);
    /* Locked memory cannot be purged, and stays dirty. */
    segment->zone->purge_refused =
        !discard_pages(page_address(segment, page), (end - page) * PAGE_BYTES);
    if (segment->zone->purge_refused)
        return 0;
    states_set(segment->dirty, page, end, PAGE_CLEAN);
    segment->zone->events[EVENT_PURGE]++;
    PROBE(purge, page_address(segment, page), (end - page) * PAGE_BYTES);
    footprint_refund(dirty * PAGE_BYTES);
    purge->purged_pages += dirty;
    return dirty;
}

static enum idleness idleness_of(struct chunk chunk)
{
    if (chunk_is_free(chunk))
        return IDLE_FREE;
    if (chunk_is_in_limbo(chunk))
        return IDLE_IN_LIMBO;
    return config.policy.check_freed == CHECK_FREED_WHOLE ? IDLE_CHECKED_WHOLE
                                                          : IDLE_CHECKED_AT_ENDS;
}

uint32_t chunk_purge_from(struct chunk chunk, uint32_t page, struct purge *purge)
{
    struct segment *segment = chunk.segment;
    uint32_t next = chunk.page + chunk_pages(chunk);
    struct idle_chunk idle = {idleness_of(chunk), chunk.page,
                              (uint32_t)size_min(next, segment->committed_pages),
                              config.policy.large_guard_pages};
    struct range range =
        purge_next(idle, page, purge->scope == PURGE_IDLE ? SHORT_STEP_PAGES : SPAN_PAGES);
    uint32_t from = (uint32_t)range.start, end = (uint32_t)range.end;
    if (from == end)
        return next;
    uint8_t now = stamp_now();
    page = states_skip_by_age(segment->dirty, from, end, now, purge->min_age, false);
    count_idle(segment, -(int32_t)pages_purge(segment, from, page, purge));
    page = states_skip_by_age(segment->dirty, page, end, now, purge->min_age, true);
    purge->work -= (page - from) / PAGES_PER_LOOK;
    return page;
}

/* Only a trim does not wait for the pages that cannot be purged, such as locked ones. */
void segment_drop_if_empty(struct segment *segment, struct purge *purge)
{
    if (!segment_is_mapped(segment) || segment->used_pages > 0 || purge->scope == PURGE_IDLE ||
        (segment->dirty_pages > 0 && (purge->min_age > 0 || purge->scope != PURGE_ALL)))
        return;
    if (segment->dirty_pages > 0)
        pages_verify_zero(segment, 0, segment->committed_pages);
    zone_drop_segment(segment);
    purge->work -= (int64_t)8 * WORK_PER_CALL;
    purge->has_unmapped = true;
}
