#include "heap/pages/zone.h"

#include "heap/base/guard.h"
#include "heap/base/metadata.h"
#include "heap/base/random.h"
#include "pure/chunk_search.h"
#include "pure/placement.h"

enum {
    DENSE_MIN_PAGES = 8192,
    HOLE_MIN_PAGES = 16,
};

/* A huge page is resident whole, so it is only for slabs, which the allocator itself fills. Only the
 * program knows whether it will touch a long block. */
static bool wants_huge_pages(const struct zone *zone)
{
    return config.policy.uses_huge_pages && zone->touched_pages >= DENSE_MIN_PAGES &&
           zone->touched_pages >= zone->used_pages / 4 * 3 &&
           zone->sparse_pages <= zone->used_pages / 8;
}

bool zone_charge(struct segment *segment, uint32_t page, uint32_t pages)
{
    if (!footprint_charge(pages * PAGE_BYTES))
        return false;
    size_t refaulted =
        page < segment->fresh_page ? size_min(pages, segment->zone->offset_pages) : 0;
    segment->zone->offset_pages -= refaulted;
    if (refaulted != 0)
        add_relaxed(&config.ledger->refault_bytes, refaulted * PAGE_BYTES);
    return true;
}

static bool commit(struct zone *zone, struct segment *segment, uint32_t end_page)
{
    if (end_page <= segment->committed_pages)
        return true;
    uint64_t huge_spans = segment->huge_spans;
    bool is_committed = segment_commit(segment, end_page, wants_huge_pages(zone));
    zone->events[EVENT_COMMIT] += is_committed;
    zone->events[EVENT_HUGE_PAGE_RUN] += segment->huge_spans != huge_spans;
    return is_committed;
}

static uint32_t first_node(const struct segment *segment)
{
    return node_of(segment->number, 0);
}

static void detach(struct zone *zone, struct chunk chunk)
{
    chunks_detach(&zone->free, &chunk.segment->tiles, first_node(chunk.segment), chunk.page);
}

static void attach(struct zone *zone, struct chunk chunk, bool as_top)
{
    chunks_attach(&zone->free, &chunk.segment->tiles, first_node(chunk.segment), chunk.page,
                  as_top);
}

static void list_top(struct zone *zone)
{
    struct chunk top = chunk_or_none(zone, zone->free.top);
    if (top.segment != NULL) {
        detach(zone, top);
        attach(zone, top, false);
    }
}

static struct chunk find_listed(struct zone *zone, uint32_t pages)
{
    static const uint8_t hits[] = {
        [FROM_EXACT_LIST] = EVENT_SMALL_BIN_HIT,
        [FROM_RANGE_LIST] = EVENT_LARGE_BIN_HIT,
        [FROM_LAST_REMAINDER] = EVENT_LAST_REMAINDER_HIT,
        [FROM_LATER_LIST] = EVENT_BINMAP_HIT,
    };
    if (zone->segment_count == 0)
        return NO_CHUNK;
    struct chunk_found found = chunks_search(&zone->free, zone->tiles, pages);
    zone->events[hits[found.source]] += found.node != 0;
    return chunk_or_none(zone, found.node);
}

/* Metadata is never freed, so what one attempt has grown must serve the next. */
static bool grow_lists(struct zone *zone, uint32_t node_count)
{
    struct lists old = zone->free.lists;
    if (old.node_count == node_count)
        return true;
    struct node *nodes =
        metadata_grow(old.nodes, old.node_count * sizeof *nodes, node_count * sizeof *nodes);
    if (nodes == NULL)
        return false;
    zone->free.lists = (struct lists){nodes, node_count};
    for (uint32_t head = 0; old.nodes == NULL && head < ZONE_LIST_COUNT; head++)
        list_init(&zone->free.lists, head);
    return true;
}

static bool grow_tables(struct zone *zone)
{
    uint32_t capacity = zone->segment_capacity == 0 ? 1 : 2 * zone->segment_capacity;
    if (capacity > ZONE_MAX_SEGMENTS)
        return false;
    if (!grow_lists(zone, node_of(capacity - 1, SEGMENT_MAX_PAGES - 1) + 1))
        return false;
    struct tiles **tiles = metadata_new(capacity * sizeof(struct tiles *));
    if (tiles == NULL)
        return false;
    for (uint32_t number = 0; number < zone->segment_count; number++)
        tiles[number] = zone->tiles[number];
    zone->tiles = tiles;
    zone->segment_capacity = capacity;
    return true;
}

/* An unmapped segment's record, or else a new one. */
static struct segment *vacant_record(struct zone *zone)
{
    uint32_t number = 0;
    while (number < zone->segment_count && segment_is_mapped(zone_segment(zone, number)))
        number++;
    if (number == zone->segment_count) {
        if (number == zone->segment_capacity && !grow_tables(zone))
            return NULL;
        struct segment *record = metadata_new_pages(sizeof *record);
        if (record == NULL)
            return NULL;
        zone->tiles[zone->segment_count++] = &record->tiles;
    }
    struct segment *segment = zone_segment(zone, number);
    segment->zone = zone;
    segment->number = number;
    segment->holds_slabs = zone->holds_slabs;
    return segment;
}

/* Lists the old top and opens a new one, in a new segment if need be. */
static bool replace_top(struct zone *zone, uint32_t pages)
{
    bool is_dense = wants_huge_pages(zone);
    struct chunk run =
        zone->growing != NULL ? segment_open_run(zone->growing, pages, is_dense) : NO_CHUNK;
    if (run.segment == NULL) {
        struct segment *segment = vacant_record(zone);
        if (segment == NULL || !segment_map(segment, pages))
            return false;
        run = segment_open_run(segment, pages, is_dense);
        if (run.segment == NULL) {
            segment_unmap(segment);
            return false;
        }
        zone->growing = segment;
        zone->events[EVENT_SEGMENT_MAP]++;
    }
    list_top(zone);
    attach(zone, run, true);
    zone->events[EVENT_RUN]++;
    return true;
}

/* Makes a used chunk of `pages`, `lead_pages` into a free one. What is left of that stays free. */
static struct chunk carve(struct zone *zone, struct chunk chunk, uint32_t lead_pages,
                          uint32_t pages)
{
    struct segment *segment = chunk.segment;
    ASSERT(lead_pages + pages <= chunk_pages(chunk));
    uint32_t first = chunk.page + lead_pages;
    uint32_t dirty = segment_count_dirty(segment, first, pages);
    /* A slab's clean pages are charged as its slots are taken. */
    if (!commit(zone, segment, first + pages) ||
        !(zone->holds_slabs || zone_charge(segment, first, pages - dirty)))
        return NO_CHUNK;
    zone->events[EVENT_SPLIT] += chunk_pages(chunk) > lead_pages + pages;
    chunks_take(&zone->free, &segment->tiles, first_node(segment), chunk.page, lead_pages, pages);
    segment->used_pages += pages;
    zone->used_pages += pages;
    count_idle(segment, -(int32_t)dirty);
    return (struct chunk){segment, first};
}

struct chunk zone_take(struct zone *zone, uint32_t pages, uint32_t alignment_pages, bool may_grow)
{
    uint32_t padded_pages = pages + alignment_pages - 1;
    struct chunk chunk = find_listed(zone, padded_pages);
    if (chunk.segment == NULL) {
        chunk = chunk_or_none(zone, zone->free.top);
        bool fits = chunk.segment != NULL && chunk_pages(chunk) >= padded_pages;
        if (!may_grow && !(fits && chunk.page + padded_pages <= chunk.segment->committed_pages))
            return NO_CHUNK;
        if (!fits && !replace_top(zone, padded_pages))
            return NO_CHUNK;
        chunk = node_chunk(zone, (uint32_t)zone->free.top);
        zone->events[EVENT_TOP_HIT]++;
    }
    bool scatters = config.policy.scatters && !zone->holds_slabs;
    /* A segment is aligned to its size, so aligning the page aligns the address. */
    uint32_t lead_pages = chunk_lead(chunk.page, chunk_pages(chunk), pages, alignment_pages,
                                     (uint32_t)size_max(config.policy.large_guard_pages, 1),
                                     scatters ? (uint16_t)random_next(&zone->random) : 0);
    return carve(zone, chunk, lead_pages, pages);
}

bool zone_extend(struct chunk chunk, uint32_t pages)
{
    ASSERT(chunk_kind(chunk) == CHUNK_USED && pages > chunk_pages(chunk));
    struct chunk next = {chunk.segment, tags_next(&chunk.segment->tiles.tags, chunk.page)};
    uint32_t extra_pages = pages - chunk_pages(chunk);
    if (!chunk_is_free(next) || chunk_pages(next) < extra_pages ||
        carve(chunk.segment->zone, next, 0, extra_pages).segment == NULL)
        return false;
    chunks_merge(&chunk.segment->zone->free, &chunk.segment->tiles, first_node(chunk.segment),
                 chunk.page);
    return true;
}

void zone_note_freed(struct chunk chunk)
{
    struct segment *segment = chunk.segment;
    uint32_t pages = chunk_pages(chunk);
    uint32_t dirty = segment_count_dirty(segment, chunk.page, pages);
    states_stamp(&segment->dirty[chunk.page], pages, stamp_now());
    segment->fresh_page = (uint32_t)size_max(segment->fresh_page, chunk.page + pages);
    count_idle(segment, (int32_t)dirty);
    if (segment->holds_slabs)
        segment->zone->touched_pages -= dirty;
    else
        footprint_refund((pages - dirty) * PAGE_BYTES);
}

void zone_give(struct chunk chunk)
{
    ASSERT(chunk_kind(chunk) >= CHUNK_UNSORTED);
    struct segment *segment = chunk.segment;
    struct zone *zone = segment->zone;
    segment->used_pages -= chunk_pages(chunk);
    zone->used_pages -= chunk_pages(chunk);

    /* A run lies between gaps or holes, so both neighbours exist. */
    uint32_t end = chunk.page + chunk_pages(chunk);
    segment->tiles.kind[chunk.page] = CHUNK_USED;
    struct chunk whole = {
        segment, chunks_give(&zone->free, &segment->tiles, first_node(segment), chunk.page)};
    zone->events[EVENT_MERGE] +=
        (uint64_t)(whole.page < chunk.page) + (whole.page + chunk_pages(whole) > end);
}

static void mark_hole(struct segment *segment, uint32_t first, uint32_t end, bool is_hole)
{
    for (uint32_t page = first; page < end; page++) {
        uint64_t word = segment->holes[page / 64];
        store_relaxed(&segment->holes[page / 64],
                      is_hole ? word_with(word, page % 64) : word_without(word, page % 64));
    }
}

/* Turns the whole system pages of a gap or a free chunk into a hole. */
static void punch(struct zone *zone, struct chunk chunk)
{
    struct segment *segment = chunk.segment;
    struct range whole = range_of_whole(chunk.page, chunk.page + chunk_pages(chunk),
                                        config.policy.system_page_bytes / PAGE_BYTES);
    uint32_t first = (uint32_t)whole.start, end = (uint32_t)whole.end;
    if (end < first + HOLE_MIN_PAGES || segment_count_dirty(segment, first, end - first) != 0 ||
        !guard_maps_take())
        return;
    /* First, because another thread may map the addresses at once, and have its copies checked. */
    mark_hole(segment, first, end, true);
    if (!sys_unmap(page_address(segment, first), (end - first) * PAGE_BYTES)) {
        mark_hole(segment, first, end, false);
        guard_maps_return(1);
        return;
    }
    segment->mapped_guards++;
    subtract_relaxed(&config.ledger->mapped_bytes, (end - first) * PAGE_BYTES);
    /* A gap is whole system pages already. Nothing grows into a hole, so what is left of a top is listed. */
    if (chunk_kind(chunk) == CHUNK_TOP)
        list_top(zone);
    if (chunk_is_free(chunk))
        chunks_take(&zone->free, &segment->tiles, first_node(segment), chunk.page,
                    first - chunk.page, end - first);
    segment->tiles.kind[first] = CHUNK_HOLE;
    /* Nothing may commit the hole, or cut a run from it. */
    if (end > segment->committed_pages)
        segment->reserved_page = (uint32_t)size_min(segment->reserved_page, first);
    if (zone->growing == segment)
        zone->growing = NULL;
}

void zone_punch_holes(struct segment *segment)
{
    for (struct chunk chunk = {segment, 0}; chunk.page < segment->tiles.tags.page_count;
         chunk.page += chunk_pages(chunk)) {
        if (chunk_is_free(chunk) || chunk_kind(chunk) == CHUNK_GAP)
            punch(segment->zone, chunk);
    }
}

void zone_drop_segment(struct segment *segment)
{
    struct zone *zone = segment->zone;
    for (uint32_t page = 0; page < segment->tiles.tags.page_count;
         page = tags_next(&segment->tiles.tags, page)) {
        if (chunk_is_free((struct chunk){segment, page}))
            detach(zone, (struct chunk){segment, page});
    }
    footprint_refund(segment->dirty_pages * PAGE_BYTES);
    count_idle(segment, -(int32_t)segment->dirty_pages);
    if (zone->growing == segment)
        zone->growing = NULL;
    segment_unmap(segment);
    zone->events[EVENT_SEGMENT_UNMAP]++;
}
