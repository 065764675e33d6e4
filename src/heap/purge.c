#include "heap/purge.h"

#include "heap/arena.h"
#include "heap/ledger.h"
#include "heap/seal.h"
#include "sys/kernel.h"
#include "sys/probe.h"

void pages_verify_zero(const struct heap *heap, uint32_t page, uint32_t pages)
{
    if (config.options.check_freed == CHECK_FREED_NEVER)
        return;
    for (uint32_t end = page + pages; page < end; page++) {
        if (heap->dirty[page] != PAGE_CLEAN)
            verify_zero(page_address(heap, page), PAGE_BYTES, 0);
    }
}

/* Left advised, a purged range would be filled again by khugepaged. */
static void revoke_huge_pages(struct heap *heap, uint32_t page, uint32_t end)
{
    for (uint32_t span = page / SPAN_PAGES; span * SPAN_PAGES < end; span++) {
        if (word_has(heap->huge_spans, span))
            sys_advise(page_address(heap, span * SPAN_PAGES), HUGE_PAGE_BYTES, ADVICE_SMALL_PAGES);
        store_relaxed(&heap->huge_spans, word_without(heap->huge_spans, span));
    }
}

uint32_t pages_purge(struct heap *heap, uint32_t page, uint32_t pages)
{
    size_t system_pages = config.system_page_bytes / PAGE_BYTES;
    uint32_t end = (uint32_t)round_down(page + pages, system_pages);
    page = (uint32_t)round_up(page, system_pages);
    uint32_t dirty = page < end ? heap_count_dirty(heap, page, end - page) : 0;
    if (dirty == 0)
        return 0;
    pages_verify_zero(heap, page, end - page);
    revoke_huge_pages(heap, page, end);
    /* Locked memory cannot be purged, and stays dirty. */
    heap->zone->purge_refused =
        !sys_advise(page_address(heap, page), (end - page) * PAGE_BYTES, ADVICE_PURGE);
    if (heap->zone->purge_refused)
        return 0;
    memset(&heap->dirty[page], PAGE_CLEAN, end - page);
    heap->zone->arena->events[EVENT_PURGE]++;
    PROBE(purge, page_address(heap, page), (end - page) * PAGE_BYTES);
    return dirty;
}

static bool purge_free_range(struct heap *heap, uint32_t page, uint32_t end)
{
    uint32_t purged = pages_purge(heap, page, end - page);
    heap->dirty_pages -= purged;
    heap->zone->dirty_pages -= purged;
    footprint_refund(purged * PAGE_BYTES);
    return purged > 0;
}

static uint32_t committed_end(struct chunk chunk)
{
    return (uint32_t)size_clamp(chunk.heap->committed_pages, chunk.page,
                                chunk.page + chunk_pages(chunk));
}

/* Each range between pages that are still young goes back in one call. */
static bool chunk_decay(struct chunk chunk, uint32_t passes)
{
    uint8_t *dirty = chunk.heap->dirty;
    uint32_t end = committed_end(chunk);
    uint32_t old_from = chunk.page;
    bool released = false;
    for (uint32_t page = chunk.page; page < end; page++) {
        if (dirty[page] == PAGE_CLEAN || dirty[page] + passes > DECAY_AGE)
            continue;
        dirty[page] = (uint8_t)(dirty[page] + passes);
        released |= purge_free_range(chunk.heap, old_from, page);
        old_from = page + 1;
    }
    return purge_free_range(chunk.heap, old_from, end) || released;
}

bool heap_decay(struct heap *heap, uint32_t passes)
{
    bool released = false;
    for (struct chunk chunk = {heap, 0};
         heap->dirty_pages > 0 && chunk.page < heap->tags.page_count;
         chunk.page = tags_next(&heap->tags, chunk.page)) {
        if (chunk_is_free(chunk))
            released |= chunk_decay(chunk, passes);
    }
    if (!heap_is_mapped(heap) || heap->used_pages > 0 ||
        (heap->dirty_pages > 0 && passes < DECAY_AGE))
        return released;
    pages_verify_zero(heap, 0, heap->committed_pages); /* those that could not be purged */
    zone_drop_heap(heap);
    return true;
}

void zone_purge_to(struct zone *zone, size_t kept_pages)
{
    for (uint32_t slot = zone->heap_count; slot-- > 0 && !zone->purge_refused;) {
        struct heap *heap = zone->heaps[slot];
        /* From the end, because chunks are cut from the start of free space. */
        for (uint32_t next = heap->reserved_page;
             next > 0 && heap->dirty_pages > 0 && zone->dirty_pages > kept_pages;) {
            struct chunk chunk = {heap, tags_previous(&heap->tags, next)};
            next = chunk.page;
            if (!chunk_is_free(chunk))
                continue;
            uint32_t end = committed_end(chunk);
            uint32_t page = end;
            for (size_t excess = zone->dirty_pages - kept_pages; excess > 0 && page > chunk.page;)
                excess -= heap->dirty[--page] != PAGE_CLEAN;
            purge_free_range(heap, page, end);
        }
    }
}
