#include "inspect/check_arena.h"

#include "heap/base/zeros.h"
#include "heap/block/validator.h"
#include "heap/pages/large_pages.h"
#include "heap/pages/purge.h"

/* What the walk over a zone's segments finds, to set against the zone's own counts. */
struct found {
    struct tally *tally;
    size_t used_pages;
    size_t dirty_pages;
    size_t slab_pages;
    size_t touched_pages;
    size_t stamped_slabs;
    size_t listed_chunks;
    size_t large_chunks;
    size_t limbo_bytes;
    size_t tops;
    size_t slabs[CLASS_COUNT];
    size_t taken_blocks[CLASS_COUNT];
};

/* Returns the list that the slab belongs on, or ZONE_LIST_COUNT for none. */
static uint32_t check_slab(struct chunk chunk, struct found *found)
{
    uintptr_t start = chunk_address(chunk);
    struct slab *slab = slab_of(start);
    expect(slab->segment == chunk.segment && slab->page == chunk.page &&
               slab->owner == &arena_of_chunk(chunk)->slabs && slab->size_class < CLASS_COUNT,
           "a slab's record describes it", start);
    const struct slab_layout *layout = &config.layouts[slab->size_class];
    expect(chunk_bytes(chunk) == (size_t)layout->unit_count * SLAB_UNIT_BYTES &&
               slab->slots.free_count < layout->slot_count,
           "a slab has its class's size, and is not empty", start);
    for (const struct unit *unit = unit_of(start), *end = unit + layout->unit_count; unit < end;
         unit++)
        expect(load_relaxed(&unit->word) == slab_word_make((uintptr_t)slab, slab->size_class) &&
                   peek(&unit->first_block) == start + layout->first_offset,
               "the address map describes a slab", start);
    uint32_t marked = 0;
    for (uint32_t slot = 0; slot < layout->slot_count; slot++) {
        uintptr_t block = start + slot_offset(layout, slot);
        uint16_t word = load_acquire(&slab->state[slot]);
        bool is_marked = bitmap_test(slab->slots.free_map, slot);
        expect(state_is_live(word) || state_is_in_limbo(word)
                   ? !is_marked
                   : is_marked || !found->tally->is_complete,
               "a block is in exactly one place", block);
        marked += is_marked;
        if (word != 0 && (is_marked || state_is_in_limbo(word)) && may_check_freed())
            chunk_verify_dirty(chunk, block - 1 - start, layout->stride, block);
        if (!state_is_live(word))
            continue;
        expect(state_detail(word) >= SLOT_SPARE_BYTES && state_detail(word) <= layout->stride,
               "a block fits its slot", block);
        found->tally->live_blocks[slab->size_class]++;
    }
    expect(marked >= slab->slots.free_count &&
               bitmap_find(slab->slots.free_map, layout->slot_count) == BITMAP_BITS,
           "a slab's free count matches its map", start);
    found->stamped_slabs += slab->stamp != 0;
    found->slab_pages += chunk_pages(chunk);
    found->slabs[slab->size_class]++;
    found->taken_blocks[slab->size_class] += (size_t)layout->slot_count - slab->slots.free_count;
    found->touched_pages += segment_count_dirty(chunk.segment, chunk.page, chunk_pages(chunk));
    return slab->slots.free_count > 0 ? FIRST_SLAB_LIST + slab->size_class : ZONE_LIST_COUNT;
}

/* A stale entry would let a bad free reach the state words of whichever slab has the record now. */
static void check_no_slab(struct chunk chunk)
{
    uintptr_t start = chunk_address(chunk);
    for (uintptr_t unit = start; unit < start + chunk_bytes(chunk); unit += SLAB_UNIT_BYTES)
        expect(load_relaxed(&unit_of(unit)->first_block) == 0,
               "the address map describes only slabs", unit);
}

/* Relaxed, like the loads of the map: the arena's lock orders all that the word is compared with. */
static void check_large(struct chunk chunk, struct found *found)
{
    uint64_t word = load_relaxed(&chunk.segment->state[chunk.page]);
    found->large_chunks++;
    expect(state_is_live(word) || !found->tally->is_complete, "a chunk is in exactly one place",
           chunk_address(chunk));
    if (!state_is_live(word))
        return;
    expect(block_span(state_detail(word), state_size(word)) <= large_capacity(chunk),
           "a block fits its chunk", chunk_address(chunk));
    found->tally->live_blocks[ROW_LARGE]++;
}

/* Returns the list that the chunk belongs on, or ZONE_LIST_COUNT for none. */
static uint32_t check_kind(struct chunk chunk, struct found *found)
{
    const struct zone *zone = chunk.segment->zone;
    uint8_t kind = chunk.segment->tiles.kind[chunk.page];
    if (chunk_is_slab(chunk))
        return check_slab(chunk, found);
    check_no_slab(chunk);
    if (kind == CHUNK_USED) {
        check_large(chunk, found);
        return ZONE_LIST_COUNT;
    }
    expect(!state_is_live(load_relaxed(&chunk.segment->state[chunk.page])),
           "a free chunk is not live", chunk_address(chunk));
    /* The wipe rule: what was freed and not purged is zero. */
    if (chunk_is_free(chunk))
        pages_verify_zero(chunk.segment, chunk.page, chunk_pages(chunk));
    else if (kind != CHUNK_GAP && may_check_freed())
        large_verify(chunk, true, NULL);
    if (kind == CHUNK_LISTED)
        return free_list_of(chunk_pages(chunk));
    if (chunk_is_in_limbo(chunk)) {
        found->limbo_bytes += chunk_bytes(chunk);
        return ZONE_LIST_COUNT;
    }
    expect(kind != CHUNK_UNSORTED, "an unsorted chunk is in the queue", chunk_address(chunk));
    expect(kind == CHUNK_GAP || kind == CHUNK_MARKED + CHUNK_USED ||
               kind == CHUNK_MARKED + CHUNK_UNSORTED ||
               (kind == CHUNK_TOP && zone->free.top == chunk_node(chunk)),
           "a chunk has a kind", chunk_address(chunk));
    found->large_chunks += kind == CHUNK_MARKED + CHUNK_USED;
    found->tops += kind == CHUNK_TOP;
    return ZONE_LIST_COUNT;
}

static void check_tags(struct chunk chunk)
{
    const struct tags *tags = &chunk.segment->tiles.tags;
    uint32_t pages = tags->head[chunk.page];
    expect(pages > 0 && pages <= tags->page_count - chunk.page, "chunks tile their segment",
           chunk_address(chunk));
    expect(tags->foot[chunk.page + pages - 1] == pages &&
               bytes_are_zero((uintptr_t)&tags->head[chunk.page + 1],
                              (pages - 1) * sizeof *tags->head) &&
               bytes_are_zero((uintptr_t)&tags->foot[chunk.page], (pages - 1) * sizeof *tags->foot),
           "tags pair up", chunk_address(chunk));
}

static void check_segment(struct segment *segment, struct found *found)
{
    size_t used_pages = 0;
    size_t dirty_pages = 0;
    bool follows_free = false;
    found->stamped_slabs = 0;
    for (struct chunk chunk = {segment, 0}; chunk.page < segment->tiles.tags.page_count;
         chunk.page += chunk_pages(chunk)) {
        uintptr_t start = chunk_address(chunk);
        check_tags(chunk);
        expect(region_of(start) == &segment->region, "the address map describes a segment", start);
        expect(!(follows_free && chunk_is_free(chunk)), "no two free chunks touch", start);
        follows_free = chunk_is_free(chunk);
        uint8_t kind = segment->tiles.kind[chunk.page] % CHUNK_MARKED;
        if (kind != CHUNK_USED)
            dirty_pages += segment_count_dirty(segment, chunk.page, chunk_pages(chunk));
        if (kind >= CHUNK_UNSORTED)
            used_pages += chunk_pages(chunk);
        uint32_t list = check_kind(chunk, found);
        expect(segment->zone->free.lists.nodes[chunk_node(chunk)].list ==
                   (list < ZONE_LIST_COUNT ? list + 1 : 0),
               "a chunk is on its own list", start);
        found->listed_chunks += list < ZONE_LIST_COUNT;
    }
    expect(used_pages == segment->used_pages && dirty_pages == segment->dirty_pages &&
               found->stamped_slabs == segment->stamped_slabs,
           "a segment's page counts add up", page_address(segment, 0));
    expect(segment->empty_pages == 0 ||
               (used_pages == 0 && segment->empty_pages == segment->committed_pages),
           "only an empty segment counts as empty", page_address(segment, 0));
    found->tally->idle_bytes += dirty_pages * PAGE_BYTES;
    found->tally->empty_bytes += segment->empty_pages * PAGE_BYTES;
    found->tally->committed_bytes += segment->committed_pages * PAGE_BYTES;
    found->used_pages += used_pages;
    found->dirty_pages += dirty_pages;
}

/* Every chunk names its list, so the lists hold just those chunks if their lengths add up. */
static void check_lists(const struct zone *zone, size_t listed_chunks)
{
    const struct lists *lists = &zone->free.lists;
    for (uint32_t head = 0; head < ZONE_LIST_COUNT; head++) {
        uint32_t node = head;
        do {
            uint32_t next = lists->nodes[node].next;
            expect(next < lists->node_count && lists->nodes[next].previous == node &&
                       lists->nodes[next].list == head + 1,
                   "a list's links agree", head);
            expect(next == head || listed_chunks-- > 0, "the lists hold only their chunks", head);
            node = next;
        } while (node != head);
        expect(head >= FREE_LIST_COUNT ||
                   bitmap_test(zone->free.binmap, head) != list_is_empty(lists, head),
               "the binmap matches the free lists", head);
    }
    expect(listed_chunks == 0, "the lists hold all their chunks", (uintptr_t)zone);
}

static void check_zone(const struct zone *zone, struct found *found)
{
    found->used_pages = found->dirty_pages = found->listed_chunks = found->tops = 0;
    for (uint32_t number = 0; number < zone->segment_count; number++)
        check_segment(zone_segment(zone, number), found);
    if (zone->segment_count > 0)
        check_lists(zone, found->listed_chunks);
    struct chunk remainder = chunk_or_none(zone, zone->free.last_remainder);
    expect(found->tops == (zone->free.top != 0) &&
               (remainder.segment == NULL ||
                remainder.segment->tiles.kind[remainder.page] == CHUNK_LISTED),
           "the top and the last remainder are free", (uintptr_t)zone);
    expect(found->used_pages == zone->used_pages && found->dirty_pages == zone->dirty_pages,
           "a zone's page counts add up", (uintptr_t)zone);
    found->tally->reused_bytes += zone->reused_pages * PAGE_BYTES;
}

void check_arena(const struct arena *arena, struct tally *tally)
{
    struct found found = {.tally = tally};
    check_zone(&arena->slabs.zone, &found);
    check_zone(&arena->large, &found);
    for (uint32_t size_class = 0; size_class < CLASS_COUNT; size_class++)
        expect(found.slabs[size_class] == arena->slabs.classes[size_class].slab_count &&
                   found.taken_blocks[size_class] == arena->slabs.classes[size_class].taken_blocks,
               "a class's counts add up", size_class);
    expect(found.large_chunks == arena->large_chunks && found.limbo_bytes == arena->limbo_bytes &&
               found.slab_pages == arena->slabs.pages &&
               found.touched_pages == arena->slabs.touched_pages,
           "an arena's counts add up", (uintptr_t)arena);
}
