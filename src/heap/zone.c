#include "heap/zone.h"

#include "heap/arena.h"
#include "heap/metadata.h"

/* A search looks at this many chunks of a bin, so its time is bounded. */
enum {
    SCAN_MAX_CHUNKS = 16
};

static void bin_insert(struct zone *zone, struct chunk chunk)
{
    uint32_t bin = bin_of(chunk_pages(chunk));
    chunk.heap->kind[chunk.page] = CHUNK_BINNED;
    list_insert_after(&zone->lists, bin, chunk_node(chunk));
    bitmap_set(zone->binmap, bin);
}

/* Takes a free chunk out of its bin, or out of its place as the top. */
static void detach(struct zone *zone, struct chunk chunk)
{
    if (chunk.heap->kind[chunk.page] == CHUNK_TOP) {
        zone->top = NO_CHUNK;
        return;
    }
    uint32_t bin = bin_of(chunk_pages(chunk));
    list_remove(&zone->lists, chunk_node(chunk));
    if (list_is_empty(&zone->lists, bin))
        bitmap_clear(zone->binmap, bin);
    if (zone->last_remainder.heap == chunk.heap && zone->last_remainder.page == chunk.page)
        zone->last_remainder = NO_CHUNK;
}

static void attach(struct zone *zone, struct chunk chunk, bool as_top)
{
    if (as_top) {
        chunk.heap->kind[chunk.page] = CHUNK_TOP;
        zone->top = chunk;
    } else {
        bin_insert(zone, chunk);
    }
}

static struct chunk best_in_bin(const struct zone *zone, uint32_t bin, uint32_t pages)
{
    struct chunk best = NO_CHUNK;
    uint32_t best_pages = UINT32_MAX;
    uint32_t scan = bin < EXACT_BIN_COUNT ? 1 : SCAN_MAX_CHUNKS;
    for (uint32_t node = list_next(&zone->lists, bin);
         node != bin && scan > 0 && best_pages != pages;
         node = list_next(&zone->lists, node), scan--) {
        struct chunk chunk = node_chunk(zone, node);
        if (chunk_pages(chunk) >= pages && chunk_pages(chunk) < best_pages) {
            best = chunk;
            best_pages = chunk_pages(chunk);
        }
    }
    return best;
}

/* The request's own bin, the last remainder (which keeps a series of small chunks together), and
 * then the next bin that the binmap marks. */
static struct chunk find_binned(struct zone *zone, uint32_t pages)
{
    if (zone->heap_count == 0)
        return NO_CHUNK;
    uint32_t bin = bin_of(pages);
    struct chunk chunk = best_in_bin(zone, bin, pages);
    if (chunk.heap != NULL) {
        zone->arena->events[bin < EXACT_BIN_COUNT ? EVENT_SMALL_BIN_HIT : EVENT_LARGE_BIN_HIT]++;
        return chunk;
    }
    chunk = zone->last_remainder;
    if (bin < EXACT_BIN_COUNT && chunk.heap != NULL && chunk_pages(chunk) >= pages) {
        zone->arena->events[EVENT_LAST_REMAINDER_HIT]++;
        return chunk;
    }
    bin = bitmap_find(zone->binmap, bin + 1);
    if (bin >= BIN_COUNT)
        return NO_CHUNK;
    zone->arena->events[EVENT_BINMAP_HIT]++;
    return best_in_bin(zone, bin, pages);
}

static bool grow_tables(struct zone *zone)
{
    uint32_t capacity = zone->heap_capacity == 0 ? 1 : 2 * zone->heap_capacity;
    if (capacity > HEAP_MAX_SLOTS)
        return false;
    uint32_t node_count = node_of(capacity - 1, HEAP_MAX_PAGES - 1) + 1;
    struct heap **heaps = metadata_new(capacity * sizeof(struct heap *));
    struct node *nodes =
        heaps == NULL ? NULL
                      : metadata_grow(zone->lists.nodes, zone->lists.node_count * sizeof *nodes,
                                      node_count * sizeof *nodes);
    if (nodes == NULL)
        return false;
    for (uint32_t slot = 0; slot < zone->heap_count; slot++)
        heaps[slot] = zone->heaps[slot];
    zone->heaps = heaps;
    zone->lists = (struct lists){nodes, node_count};
    for (uint32_t head = 0; zone->heap_capacity == 0 && head < ZONE_LIST_COUNT; head++)
        list_init(&zone->lists, head);
    zone->heap_capacity = capacity;
    return true;
}

static struct heap *vacant_record(struct zone *zone)
{
    for (uint32_t slot = 0; slot < zone->heap_count; slot++) {
        if (!heap_is_mapped(zone->heaps[slot]))
            return zone->heaps[slot];
    }
    if (zone->heap_count == zone->heap_capacity && !grow_tables(zone))
        return NULL;
    struct heap *heap = metadata_new_pages(sizeof *heap);
    if (heap != NULL) {
        heap->zone = zone;
        heap->slot = zone->heap_count++;
        zone->heaps[heap->slot] = heap;
    }
    return heap;
}

/* Bins the old top and opens a new one, in a new heap if need be. */
static bool replace_top(struct zone *zone, uint32_t pages)
{
    struct chunk run = zone->growing != NULL ? heap_open_run(zone->growing, pages) : NO_CHUNK;
    if (run.heap == NULL) {
        struct heap *heap = vacant_record(zone);
        if (heap == NULL || !heap_map(heap, pages))
            return false;
        run = heap_open_run(heap, pages);
        if (run.heap == NULL) {
            heap_unmap(heap);
            return false;
        }
        zone->growing = heap;
        zone->arena->events[EVENT_HEAP_MAP]++;
    }
    if (zone->top.heap != NULL)
        bin_insert(zone, zone->top);
    zone->top = run;
    return true;
}

/* Makes a used chunk of `pages`, `lead_pages` into a free one. What is left of that stays free. */
static struct chunk carve(struct zone *zone, struct chunk chunk, uint32_t lead_pages,
                          uint32_t pages)
{
    struct heap *heap = chunk.heap;
    uint32_t dirty = heap_count_dirty(heap, chunk.page + lead_pages, pages);
    if (!heap_commit(heap, chunk.page + lead_pages + pages) ||
        !footprint_charge((pages - dirty) * PAGE_BYTES))
        return NO_CHUNK;
    bool was_top = heap->kind[chunk.page] == CHUNK_TOP;
    detach(zone, chunk);
    if (lead_pages > 0) {
        struct chunk lead = chunk;
        chunk = chunk_split(lead, lead_pages);
        bin_insert(zone, lead);
    }
    if (chunk_pages(chunk) > pages) {
        struct chunk rest = chunk_split(chunk, pages);
        attach(zone, rest, was_top);
        if (!was_top && pages < EXACT_BIN_COUNT)
            zone->last_remainder = rest;
        zone->arena->events[EVENT_SPLIT]++;
    }
    heap->kind[chunk.page] = CHUNK_USED;
    heap->used_pages += pages;
    zone->used_pages += pages;
    heap->dirty_pages -= dirty;
    zone->dirty_pages -= dirty;
    return chunk;
}

struct chunk zone_take(struct zone *zone, uint32_t pages, uint32_t alignment_pages, bool may_grow)
{
    uint32_t padded_pages = pages + alignment_pages - 1;
    struct chunk chunk = find_binned(zone, padded_pages);
    if (chunk.heap == NULL) {
        chunk = zone->top;
        bool fits = chunk.heap != NULL && chunk_pages(chunk) >= padded_pages;
        if (!may_grow && !(fits && chunk.page + padded_pages <= chunk.heap->committed_pages))
            return NO_CHUNK;
        if (!fits && !replace_top(zone, padded_pages))
            return NO_CHUNK;
        chunk = zone->top;
        zone->arena->events[EVENT_TOP_HIT]++;
    }
    /* A heap is aligned to its size, so aligning the page aligns the address. */
    return carve(zone, chunk, (uint32_t)round_up(chunk.page, alignment_pages) - chunk.page, pages);
}

bool zone_extend(struct chunk chunk, uint32_t pages)
{
    struct chunk next = {chunk.heap, tags_next(&chunk.heap->tags, chunk.page)};
    uint32_t extra_pages = pages - chunk_pages(chunk);
    if (!chunk_is_free(next) || chunk_pages(next) < extra_pages ||
        carve(chunk.heap->zone, next, 0, extra_pages).heap == NULL)
        return false;
    chunk_merge_next(chunk);
    return true;
}

void zone_give(struct chunk chunk)
{
    struct heap *heap = chunk.heap;
    struct zone *zone = heap->zone;
    uint32_t pages = chunk_pages(chunk);
    uint32_t dirty = heap_count_dirty(heap, chunk.page, pages);
    footprint_refund((pages - dirty) * PAGE_BYTES);
    heap->used_pages -= pages;
    zone->used_pages -= pages;
    heap->dirty_pages += dirty;
    zone->dirty_pages += dirty;

    /* A run lies between gaps, so both neighbours exist. */
    struct chunk next = {heap, tags_next(&heap->tags, chunk.page)};
    struct chunk previous = {heap, tags_previous(&heap->tags, chunk.page)};
    bool joins_top = heap->kind[next.page] == CHUNK_TOP;
    if (chunk_is_free(next)) {
        detach(zone, next);
        chunk_merge_next(chunk);
        zone->arena->events[EVENT_MERGE]++;
    }
    if (chunk_is_free(previous)) {
        detach(zone, previous);
        chunk_merge_next(previous);
        chunk = previous;
        zone->arena->events[EVENT_MERGE]++;
    }
    attach(zone, chunk, joins_top);
}

void zone_drop_heap(struct heap *heap)
{
    struct zone *zone = heap->zone;
    for (uint32_t page = 0; page < heap->tags.page_count; page = tags_next(&heap->tags, page)) {
        if (chunk_is_free((struct chunk){heap, page}))
            detach(zone, (struct chunk){heap, page});
    }
    footprint_refund(heap->dirty_pages * PAGE_BYTES);
    zone->dirty_pages -= heap->dirty_pages;
    if (zone->growing == heap)
        zone->growing = NULL;
    heap_unmap(heap);
    zone->arena->events[EVENT_HEAP_UNMAP]++;
}
