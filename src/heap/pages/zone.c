#include "heap/pages/zone.h"

#include "heap/base/guard.h"
#include "heap/base/metadata.h"
#include "heap/base/random.h"
#include "pure/chunk_search.h"
#include "pure/placement.h"

enum {
    /* A zone's first segment. A small program has a slab in many classes, but few large blocks. */
    FIRST_SLAB_SEGMENT_BYTES = 2 << 20,
    FIRST_LARGE_SEGMENT_BYTES = 512 << 10,
};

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
    return segment;
}

/* Lists the old top, and makes a segment's next run the new one. */
static bool replace_top(struct zone *zone, struct segment *segment, uint32_t pages)
{
    size_t run_pages = round_down(config.policy.slab_run_bytes / PAGE_BYTES, GUARD_PAGES);
    struct chunk run =
        segment_open_run(segment, pages, zone->is_for_slabs ? run_pages : SEGMENT_MAX_PAGES);
    struct chunk top = chunk_or_none(zone, zone->free.top);
    if (run.segment == NULL)
        return false;
    if (top.segment != NULL) {
        detach(zone, top);
        attach(zone, top, false);
    }
    attach(zone, run, true);
    zone->growing = segment;
    zone->events[EVENT_RUN]++;
    return true;
}

/* A new segment is at least twice what the zone has in use, so addresses keep in proportion. */
static bool add_segment(struct zone *zone, uint32_t pages)
{
    size_t bytes =
        size_max(power_of_two_above((2 * zone->used_pages + pages) * PAGE_BYTES + 2 * GUARD_BYTES),
                 zone->is_for_slabs ? FIRST_SLAB_SEGMENT_BYTES : FIRST_LARGE_SEGMENT_BYTES);
    struct segment *segment = vacant_record(zone);
    /* Slabs may come to borrow these pages when no addresses are left for their records. */
    if (!zone->is_for_slabs)
        metadata_reserve(zone->used_pages * PAGE_BYTES);
    if (segment == NULL ||
        !segment_map(segment, size_min(bytes, config.policy.segment_bytes), pages))
        return false;
    if (!replace_top(zone, segment, pages)) {
        segment_unmap(segment);
        return false;
    }
    zone->events[EVENT_SEGMENT_MAP]++;
    return true;
}

static bool commit(struct segment *segment, uint32_t end_page)
{
    if (end_page <= segment->committed_pages)
        return true;
    segment->zone->events[EVENT_COMMIT]++;
    return segment_commit(segment, end_page);
}

/* Makes a used chunk of `pages`, `lead_pages` into a free one. What is left of that stays free. */
static struct chunk carve(struct chunk chunk, uint32_t lead_pages, uint32_t pages, bool is_slab)
{
    struct segment *segment = chunk.segment;
    struct zone *zone = segment->zone;
    ASSERT(lead_pages + pages <= chunk_pages(chunk));
    uint32_t first = chunk.page + lead_pages;
    uint32_t dirty = segment_count_dirty(segment, first, pages);
    if (!commit(segment, first + pages) ||
        !(is_slab || footprint_charge((pages - dirty) * PAGE_BYTES)))
        return NO_CHUNK;
    zone->events[EVENT_SPLIT] += chunk_pages(chunk) > lead_pages + pages;
    chunks_take(&zone->free, &segment->tiles, first_node(segment), chunk.page, lead_pages, pages);
    segment->used_pages += pages;
    zone->used_pages += pages;
    count_idle(segment, -(int32_t)dirty);
    count_empty(segment, 0);
    return (struct chunk){segment, first};
}

static void note_reuse(struct zone *zone, uint32_t pages)
{
    pages = (uint32_t)size_min(pages, zone->freed_pages);
    if (pages > zone->reused_pages) {
        add_relaxed(&config.ledger->reused_bytes, (pages - zone->reused_pages) * PAGE_BYTES);
        zone->reused_pages = pages;
    }
}

/* What a free chunk at `page` must have. A run starts as GUARD_PAGES is aligned, and the shortest has no
 * page to spare for the longest slab. */
static uint32_t pages_needed_at(uint32_t page, uint32_t pages, uint32_t alignment_pages)
{
    return page % alignment_pages == 0 ? pages : pages + alignment_pages - 1;
}

/* Takes a chunk for `taker` from the segments that `zone` has. */
static struct chunk take(struct zone *taker, struct zone *zone, uint32_t pages,
                         uint32_t alignment_pages, bool may_commit)
{
    uint32_t padded_pages = pages + alignment_pages - 1;
    struct chunk chunk = find_listed(zone, pages);
    if (chunk.page % alignment_pages != 0)
        chunk = find_listed(zone, padded_pages);
    if (chunk.segment == NULL) {
        chunk = chunk_or_none(zone, zone->free.top);
        uint32_t top_pages = pages_needed_at(chunk.page, pages, alignment_pages);
        uint32_t run_pages = pages_needed_at(GUARD_PAGES, pages, alignment_pages);
        bool fits = chunk.segment != NULL && chunk_pages(chunk) >= top_pages;
        if (may_commit
                ? !fits && (zone->growing == NULL || !replace_top(zone, zone->growing, run_pages))
                : !fits || chunk.page + top_pages > chunk.segment->committed_pages)
            return NO_CHUNK;
        chunk = node_chunk(zone, (uint32_t)zone->free.top);
        zone->events[EVENT_TOP_HIT]++;
    }
    /* Slabs lend pages only when addresses have run out, and gaps would waste a quarter of them. */
    bool scatters = config.policy.scatters && !taker->is_for_slabs && !zone->is_for_slabs;
    /* A segment is aligned to its size, so aligning the page aligns the address. */
    uint32_t lead_pages = chunk_pages(chunk) < padded_pages
                              ? 0
                              : chunk_lead(chunk.page, chunk_pages(chunk), pages, alignment_pages,
                                           (uint32_t)size_max(config.policy.large_guard_pages, 1),
                                           scatters ? (uint16_t)random_next(&zone->random) : 0);
    return carve(chunk, lead_pages, pages, taker->is_for_slabs);
}

struct chunk zone_take(struct zone *zone, uint32_t pages, uint32_t alignment_pages, bool may_grow)
{
    struct chunk chunk = take(zone, zone, pages, alignment_pages, may_grow);
    if (chunk.segment == NULL && (may_grow || zone->sibling->has_reserve)) {
        /* Where the top has room, it is memory that is short, and not a segment. */
        struct chunk top = chunk_or_none(zone, zone->free.top);
        bool has_grown = may_grow &&
                         (top.segment == NULL || chunk_pages(top) < pages + alignment_pages - 1) &&
                         add_segment(zone, pages_needed_at(GUARD_PAGES, pages, alignment_pages));
        chunk = take(zone, has_grown ? zone : zone->sibling, pages, alignment_pages, may_grow);
    }
    if (chunk.segment != NULL && !zone->is_for_slabs)
        note_reuse(zone, pages);
    return chunk;
}

bool zone_extend(struct chunk chunk, uint32_t pages)
{
    ASSERT(chunk_kind(chunk) == CHUNK_USED && pages > chunk_pages(chunk));
    struct zone *zone = chunk.segment->zone;
    struct chunk next = {chunk.segment, tags_next(&chunk.segment->tiles.tags, chunk.page)};
    uint32_t extra_pages = pages - chunk_pages(chunk);
    if (!chunk_is_free(next) || chunk_pages(next) < extra_pages ||
        carve(next, 0, extra_pages, false).segment == NULL)
        return false;
    chunks_merge(&zone->free, &chunk.segment->tiles, first_node(chunk.segment), chunk.page);
    note_reuse(zone, pages);
    return true;
}

void zone_reserve(struct zone *zone, size_t pages)
{
    zone->has_reserve = true;
    pages += zone->used_pages;
    for (uint32_t number = 0; number < zone->segment_count; number++)
        pages = size_above(pages, zone_segment(zone, number)->committed_pages);
    while (pages > 0) {
        if ((zone->growing == NULL ||
             zone->growing->committed_pages == zone->growing->reserved_page) &&
            !add_segment(zone,
                         (uint32_t)size_min(pages, config.policy.segment_bytes / PAGE_BYTES / 2)))
            return;
        uint32_t from = zone->growing->committed_pages;
        if (!commit(zone->growing, (uint32_t)size_min(from + pages, zone->growing->reserved_page)))
            return;
        pages = size_above(pages, zone->growing->committed_pages - from);
    }
}

uint32_t zone_note_freed(struct chunk chunk)
{
    struct zone *zone = chunk.segment->zone;
    zone->freed_pages = (uint32_t)size_max(zone->freed_pages, chunk_pages(chunk));
    uint32_t dirty = segment_count_dirty(chunk.segment, chunk.page, chunk_pages(chunk));
    segment_stamp_dirty(chunk.segment, chunk.page, chunk_pages(chunk));
    count_idle(chunk.segment, (int32_t)dirty);
    return dirty;
}

void zone_leave_guard(struct chunk chunk)
{
    struct segment *segment = chunk.segment;
    uint32_t pages = config.policy.large_guard_pages;
    uint32_t page = chunk_split(chunk, chunk_pages(chunk) - pages).page;
    uint32_t dirty = segment_count_dirty(segment, page, pages);
    tiles_set_kind(&segment->tiles, page, CHUNK_GAP);
    states_set(segment->dirty, page, page + pages, PAGE_CLEAN);
    count_idle(segment, -(int32_t)dirty);
    footprint_refund(dirty * PAGE_BYTES);
    segment->used_pages -= pages;
    segment->zone->used_pages -= pages;
    segment->mapped_guards += segment->guard[chunk.page] == GUARD_MAPPED;
    segment->guard[chunk.page] = GUARD_NONE;
}

void zone_give(struct chunk chunk)
{
    ASSERT(chunk_kind(chunk) >= CHUNK_UNSORTED);
    struct segment *segment = chunk.segment;
    struct zone *zone = segment->zone;
    segment->used_pages -= chunk_pages(chunk);
    zone->used_pages -= chunk_pages(chunk);
    count_empty(segment, segment->used_pages == 0 ? segment->committed_pages : 0);

    /* A run lies between gaps, so both neighbours exist. */
    uint32_t end = chunk.page + chunk_pages(chunk);
    tiles_set_kind(&segment->tiles, chunk.page, CHUNK_USED);
    struct chunk whole = {
        segment, chunks_give(&zone->free, &segment->tiles, first_node(segment), chunk.page)};
    zone->events[EVENT_MERGE] +=
        (uint64_t)(whole.page < chunk.page) + (whole.page + chunk_pages(whole) > end);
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
    count_empty(segment, 0);
    if (zone->growing == segment)
        zone->growing = NULL;
    segment_unmap(segment);
    zone->events[EVENT_SEGMENT_UNMAP]++;
}
