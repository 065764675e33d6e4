#include "heap/heap.h"

#include "heap/arena.h"
#include "heap/guard.h"
#include "heap/metadata.h"
#include "sys/kernel.h"

enum {
    GUARD_PAGES = GUARD_BYTES / PAGE_BYTES,

    /* Below a huge page, so that a small program gets none where they are always on. */
    COMMIT_STEP_PAGES = 256,
    /* A zone's first run starts up to this many guard widths late. */
    RANDOM_START_STEPS = 16,
    DENSE_MIN_PAGES = 2048,
    DENSE_HISTORY = 0x3,
};

bool heap_map(struct heap *heap, uint32_t pages)
{
    /* Where addresses or lockable memory are short, a smaller heap may still be had. */
    size_t least_bytes = size_max(HEAP_MIN_BYTES, pages * PAGE_BYTES + 2 * GUARD_BYTES);
    for (size_t bytes = config.heap_bytes; bytes >= least_bytes; bytes /= 2) {
        uintptr_t base = region_reserve(bytes, bytes, heap->zone->holds_slabs);
        if (base == 0)
            continue;
        store_relaxed(&heap->base, base);
        tags_init(&heap->tags, (uint32_t)(bytes / PAGE_BYTES));
        heap->kind[0] = CHUNK_GAP;
        region_publish(base, bytes, &heap->region);
        return true;
    }
    return false;
}

void heap_unmap(struct heap *heap)
{
    size_t bytes = heap->tags.page_count * PAGE_BYTES;
    region_publish(page_address(heap, 0), bytes, NULL);
    region_release(page_address(heap, 0), bytes, true);
    guard_maps_return(heap->mapped_guards);
    struct zone *zone = heap->zone;
    uint32_t slot = heap->slot;
    metadata_zero(heap, sizeof *heap);
    heap->zone = zone;
    heap->slot = slot;
}

static bool commit_exactly(struct heap *heap, uint32_t end_page)
{
    if (end_page <= heap->committed_pages)
        return true;
    if (!sys_protect(page_address(heap, heap->committed_pages),
                     (end_page - heap->committed_pages) * PAGE_BYTES, ACCESS_WRITE))
        return false;
    heap->committed_pages = end_page;
    heap->zone->arena->events[EVENT_COMMIT]++;
    return true;
}

/* A huge page is resident whole, so it is for memory that will be used whole: slabs where those so
 * far are well touched, and large blocks where the last few were filled. */
static bool wants_huge_pages(struct zone *zone)
{
    if (!config.options.huge_pages || config.options.limit != 0)
        return false;
    if (zone->holds_slabs)
        return zone->touched_pages >= DENSE_MIN_PAGES &&
               zone->touched_pages >= zone->used_pages / 4 * 3;
    return zone->used_pages >= DENSE_MIN_PAGES &&
           (load_relaxed(&zone->density_history) & DENSE_HISTORY) == DENSE_HISTORY;
}

/* Commits whole spans, and advises those that are new and lie within the run. */
static bool commit_huge(struct heap *heap, uint32_t end_page)
{
    uint32_t first = (uint32_t)round_up(heap->committed_pages, SPAN_PAGES);
    uint32_t end = (uint32_t)round_up(end_page, SPAN_PAGES);
    if (end > heap->reserved_page || !commit_exactly(heap, end))
        return false;
    if (first < end &&
        sys_advise(page_address(heap, first), (end - first) * PAGE_BYTES, ADVICE_HUGE_PAGES)) {
        for (uint32_t page = first; page < end; page += SPAN_PAGES)
            store_relaxed(&heap->huge_spans, word_with(heap->huge_spans, page / SPAN_PAGES));
        heap->zone->arena->events[EVENT_HUGE_PAGE_RUN]++;
    }
    return true;
}

bool heap_commit(struct heap *heap, uint32_t end_page)
{
    if (end_page <= heap->committed_pages ||
        (wants_huge_pages(heap->zone) && commit_huge(heap, end_page)))
        return true;
    size_t padded = round_up(end_page, COMMIT_STEP_PAGES);
    return commit_exactly(heap, (uint32_t)size_min(padded, heap->reserved_page)) ||
           commit_exactly(heap, (uint32_t)round_up(end_page, GUARD_PAGES));
}

/* A gap is left uncommitted while the budget of mappings lasts. After that it joins the runs
 * beside it into one mapping, and takes a light guard if there is one to be had. */
static bool close_gap(struct heap *heap, uint32_t run_page)
{
    uint32_t gap_page = heap->reserved_page;
    if (!commit_exactly(heap, gap_page))
        return false;
    if (gap_page == 0) {
        heap->committed_pages = run_page;
    } else if (guard_maps_take()) {
        heap->mapped_guards++;
        heap->committed_pages = run_page;
    } else {
        if (!commit_exactly(heap, run_page))
            return false;
        enum guard guard =
            guard_install(page_address(heap, gap_page), (run_page - gap_page) * PAGE_BYTES);
        heap->mapped_guards += guard == GUARD_MAPPED;
    }
    return true;
}

struct chunk heap_open_run(struct heap *heap, uint32_t pages)
{
    struct zone *zone = heap->zone;
    uint32_t page_count = heap->tags.page_count;
    size_t run_pages = zone->holds_slabs
                           ? round_down(config.options.slab_run / PAGE_BYTES, GUARD_PAGES)
                           : page_count;
    /* Gaps of a whole huge page keep the runs aligned to one, which only a roomy heap affords. */
    bool aligned = zone->holds_slabs && config.options.huge_pages && run_pages % SPAN_PAGES == 0 &&
                   page_count == HEAP_MAX_PAGES;
    uint32_t start = heap->reserved_page + (aligned ? SPAN_PAGES : GUARD_PAGES);
    uint32_t end = (uint32_t)size_min(start + run_pages, page_count - GUARD_PAGES);
    if (start + pages > end)
        return NO_CHUNK;

    if (heap->reserved_page == 0 && !wants_huge_pages(zone)) {
        uint32_t steps =
            (uint32_t)size_min(RANDOM_START_STEPS, (end - start - pages) / GUARD_PAGES / 4 + 1);
        start += GUARD_PAGES * scale_random((uint16_t)ledger_random(), steps);
    }
    if (!close_gap(heap, start))
        return NO_CHUNK;

    struct chunk gap = {heap, heap->reserved_page};
    struct chunk run = chunk_split(gap, start - gap.page);
    chunk_split(run, end - start);
    heap->kind[start] = CHUNK_TOP;
    heap->reserved_page = end;
    zone->arena->events[EVENT_RUN]++;

    return run;
}

uint32_t heap_count_dirty(const struct heap *heap, uint32_t page, uint32_t pages)
{
    const uint8_t *dirty = &heap->dirty[page];
    uint32_t count = 0;
    for (size_t i = 0; i < pages; i++)
        count += dirty[i] != PAGE_CLEAN;
    return count;
}
