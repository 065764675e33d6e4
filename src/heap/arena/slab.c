#include "heap/arena/slab.h"

#include "heap/base/random.h"
#include "heap/base/zeros.h"
#include "pure/purge_range.h"

enum {
    UNIT_PAGES = SLAB_UNIT_BYTES / PAGE_BYTES,
    /* From this many pages on, one call is cheaper than a fault for each. */
    POPULATE_MIN_PAGES = 3,
    /* A class that has filled so many slabs will soon need the next pages too. */
    AHEAD_MIN_SLABS = 4,
    AHEAD_PAGES = 8,
    /* At the limit, so many slabs are searched for slots on pages that are dirty already. */
    LIMIT_TRIES = 4,
};

/*@ logic struct slab_layout *layout_of(struct slab *s) = &config.layouts[s->size_class];
    predicate is_beside_config{L}(char *record) = record != \base_addr(&config);
    predicate is_slab(struct slab *s) = \valid_read(&s->segment) && \valid_read(&s->page) && \valid_read(&s->size_class) &&
        \valid_read(&s->owner) && \valid(s->owner) && s->size_class < CLASS_COUNT && layout_ok(layout_of(s)) &&
        is_mapped(s->segment) && tiled(&s->segment->tiles.tags) && is_chunk(&s->segment->tiles.tags, s->page) &&
        in_segment(s->page, s->segment->tiles.tags.head[s->page]) &&
        s->segment->tiles.tags.head[s->page] * PAGE_BYTES == slab_end(layout_of(s)) &&
        \base_addr(s) != \base_addr(s->segment) && \base_addr(s->owner) != \base_addr(s->segment) &&
        \base_addr(s->owner) != \base_addr(config.ledger) && is_beside_config(\base_addr(s->segment)) &&
        is_beside_config(\base_addr(s->owner)) && is_beside_config(\base_addr(config.ledger)); */

/*@ requires slab: \valid_read(&slab->segment) && \valid_read(&slab->page);
    assigns \nothing;
    ensures same: \result.segment == slab->segment && \result.page == slab->page; */
static struct chunk slab_chunk(const struct slab *slab)
{
    return (struct chunk){slab->segment, slab->page};
}

static void publish(const struct slab *slab, bool present)
{
    uintptr_t start = chunk_address(slab_chunk(slab));
    const struct slab_layout *layout = &config.layouts[slab->size_class];
    for (struct unit *unit = unit_of(start), *end = unit + layout->unit_count; unit < end; unit++) {
        store_relaxed(&unit->word, slab_word_make((uintptr_t)slab, slab->size_class));
        store_release(&unit->first_block, present ? start + layout->first_offset : 0);
    }
}

static uint16_t random_slot(struct slabs *slabs, uint32_t size_class)
{
    return (uint16_t)scale_random((uint16_t)random_next(&slabs->zone.random),
                                  config.layouts[size_class].slot_count);
}

static void set_stamp(struct slab *slab, uint8_t stamp)
{
    slab->segment->stamped_slabs += (uint32_t)((stamp != 0) - (slab->stamp != 0));
    slab->stamp = stamp;
}

/* A slab stands on a list of the zone that it lies in, which may be the sibling of its own. */
static const struct lists *lists_of(const struct slab *slab)
{
    return &slab->segment->zone->free.lists;
}

bool slab_new(struct slabs *slabs, uint32_t size_class, bool may_grow)
{
    const struct slab_layout *layout = &config.layouts[size_class];
    struct slab *slab = record_take(&slabs->records, layout->slot_count);
    if (slab == NULL)
        return false;
    struct chunk chunk =
        zone_take(&slabs->zone, layout->unit_count * UNIT_PAGES, UNIT_PAGES, may_grow);
    if (chunk.segment == NULL) {
        record_give(&slabs->records, slab);
        return false;
    }
    /* malloc does not read these slots when they are new, so their pages are checked now. */
    if (layout->stride > WHOLE_CHECK_MAX_STRIDE && config.policy.check_freed == CHECK_FREED_SAMPLED)
        pages_verify_zero(chunk.segment, chunk.page, chunk_pages(chunk));
    slab->owner = slabs;
    slab->segment = chunk.segment;
    slab->page = (uint16_t)chunk.page;
    slab->size_class = (uint16_t)size_class;
    slab->stamp = 0;
    slab->condemned_count = 0;
    slots_init(&slab->slots, layout->slot_count, random_slot(slabs, size_class));
    /* No word here is live, and a racing bad free reads no live word whether it sees this or not. */
    memset(slab->state, 0, layout->slot_count * sizeof *slab->state);
    publish(slab, true);
    list_insert_after(lists_of(slab), FIRST_SLAB_LIST + size_class, chunk_node(chunk));
    slabs->touched_pages += segment_count_dirty(chunk.segment, chunk.page, chunk_pages(chunk));
    slabs->pages += chunk_pages(chunk);
    slabs->classes[size_class].slab_count++;
    slabs->zone.events[EVENT_SLAB_NEW]++;
    return true;
}

static void slab_delete(struct slab *slab)
{
    struct slabs *slabs = slab->owner;
    struct chunk chunk = slab_chunk(slab);
    list_remove(lists_of(slab), chunk_node(chunk));
    publish(slab, false);
    slabs->classes[slab->size_class].slab_count--;
    slabs->pages -= chunk_pages(chunk);
    set_stamp(slab, 0);
    record_give(&slabs->records, slab);
    slabs->touched_pages -= zone_note_freed(chunk);
    zone_give(chunk);
    slabs->zone.events[EVENT_SLAB_DELETE]++;
}

/*@ requires pages: is_mapped(segment) && in_segment(page, pages);
    assigns \nothing; */
static void prefault(const struct segment *segment, uint32_t page, uint32_t pages)
{
    uintptr_t start = page_address(segment, page);
    if (pages >= POPULATE_MIN_PAGES && config.policy.system_page_bytes == PAGE_BYTES &&
        sys_advise(start, pages * PAGE_BYTES, ADVICE_POPULATE))
        return;
    /*@ loop invariant inside: i <= pages;
        loop assigns i;
        loop variant pages - i; */
    for (uint32_t i = 0; i < pages; i++)
        bytes_touch(start + i * PAGE_BYTES);
}

/* Marks the pages of the slots from `first` to `last` dirty. Where blocks are small enough to
 * touch all of them, they are faulted in now: malloc's check would fault each one twice.
 * Fails at the `limit` option. */
/*@ requires slots: is_slab(slab) && first <= last < layout_of(slab)->slot_count && slab->owner->touched_pages <= INT64_MAX;
    assigns slab->segment->dirty[slab->page .. slab->page + slab->segment->tiles.tags.head[slab->page] - 1],
            slab->owner->touched_pages, THE_FOOTPRINT;
    ensures dirty: \result ==> \forall integer p;
        \old(block_start(layout_of(slab), first)) <= (p - slab->page + 1) * PAGE_BYTES &&
        (p - slab->page) * PAGE_BYTES < \old(block_start(layout_of(slab), last + 1)) - 1 ==> slab->segment->dirty[p] != PAGE_CLEAN; */
static bool mark_dirty(const struct slab *slab, uint32_t first, uint32_t last)
{
    const struct slab_layout *layout = &config.layouts[slab->size_class];
    struct segment *segment = slab->segment;
    uint32_t page = slab->page + slot_first_page(layout, first);
    uint32_t end = slab->page + slot_end_page(layout, last);
    //@ ghost lemma_product_order(first, last + 1, layout->stride);
    //@ ghost uint32_t from = page;
    page = states_skip_alike(segment->dirty, page, end, false);
    if (page == end)
        return true;
    bool prefaults = layout->stride <= WHOLE_CHECK_MAX_STRIDE;
    if (prefaults && slab->owner->classes[slab->size_class].slab_count >= AHEAD_MIN_SLABS &&
        config.policy.footprint_limit_bytes == SIZE_MAX)
        end = (uint32_t)size_min(size_max(end, page + AHEAD_PAGES),
                                 slab->page + chunk_pages(slab_chunk(slab)));
    uint32_t clean_pages = end - page - segment_count_dirty(segment, page, end - page);
    if (!footprint_charge(clean_pages * PAGE_BYTES))
        return false;
    slab->owner->touched_pages += clean_pages;
    /*@ loop invariant done: from <= page <= end + 1;
        loop invariant dirty: \forall integer p; from <= p < \min(page, end) ==> segment->dirty[p] != PAGE_CLEAN;
        loop assigns page, segment->dirty[from .. end - 1];
        loop variant end - page; */
    while (page < end) {
        uint32_t clean_from = page;
        page = states_skip_alike(segment->dirty, page, end, true);
        states_set(segment->dirty, clean_from, page, PAGE_DIRTY);
        //@ assert all_dirty: \forall integer p; from <= p < page ==> segment->dirty[p] != PAGE_CLEAN;
        //@ assert next_dirty: page < end ==> segment->dirty[page] != PAGE_CLEAN;
        if (page > clean_from && prefaults)
            prefault(segment, clean_from, page - clean_from);
        page++;
    }
    return true;
}

/* Keeps those of the entries for whose pages the limit has room, and returns how many. */
static uint32_t keep_affordable(struct slab *slab, struct entry *entries, uint32_t count)
{
    uint32_t kept = 0;
    for (uint32_t i = 0; i < count; i++) {
        uint32_t slot = slab_slot(slab, entries[i]);
        if (mark_dirty(slab, slot, slot))
            entries[kept++] = entries[i];
        else
            slots_put(&slab->slots, config.layouts[slab->size_class].slot_count, slot);
    }
    return kept;
}

/* Takes one ascending series of free slots. False if the limit cut it short. */
static bool take_series(struct slab *slab, struct stack *stack)
{
    struct entry *entries = stack->entries + stack->count;
    uint32_t count = series_take(&slab->slots, &config.layouts[slab->size_class],
                                 chunk_address(slab_chunk(slab)), (uintptr_t)slab->state, entries,
                                 stack->limit - stack->count);
    if (count == 0)
        report_corruption("a listed slab has a free slot", (uintptr_t)slab);
    bool is_whole =
        mark_dirty(slab, slab_slot(slab, entries[0]), slab_slot(slab, entries[count - 1]));
    if (!is_whole)
        count = keep_affordable(slab, entries, count);
    stack->count += count;
    if (config.policy.scatters)
        slab->slots.cursor = random_slot(slab->owner, slab->size_class);
    set_stamp(slab, stamp_now());
    return is_whole;
}

/* At the far end, a slab has time to gather more free slots, or to empty. */
static void list_last(struct slab *slab)
{
    const struct lists *lists = lists_of(slab);
    list_insert_after(lists, list_previous(lists, FIRST_SLAB_LIST + slab->size_class),
                      chunk_node(slab_chunk(slab)));
}

static bool take_in_zone(struct slabs *slabs, struct zone *zone, uint32_t size_class,
                         struct stack *stack)
{
    uint32_t head = FIRST_SLAB_LIST + size_class;
    uint32_t count_before = stack->count;
    uint32_t refusals = 0;
    while (stack->count < stack->limit && refusals < LIMIT_TRIES && zone->segment_count > 0 &&
           !list_is_empty(&zone->free.lists, head)) {
        uint32_t node = list_next(&zone->free.lists, head);
        struct slab *slab = slab_of(chunk_address(node_chunk(zone, node)));
        size_t touched_pages = slabs->touched_pages;
        bool is_whole = take_series(slab, stack);
        refusals += !is_whole;
        if (slab->slots.free_count == config.layouts[size_class].slot_count) {
            slab_delete(slab);
        } else if (slab->slots.free_count == 0 || !is_whole ||
                   slabs->touched_pages != touched_pages) {
            /* The other slabs may have free slots on pages that are dirty already. */
            list_remove(&zone->free.lists, node);
            if (slab->slots.free_count != 0)
                list_last(slab);
        }
    }
    slabs->classes[size_class].taken_blocks += stack->count - count_before;
    return refusals == 0;
}

bool slabs_take(struct slabs *slabs, uint32_t size_class, struct stack *stack)
{
    return take_in_zone(slabs, &slabs->zone, size_class, stack) &&
           (stack->count == stack->limit ||
            take_in_zone(slabs, slabs->zone.sibling, size_class, stack));
}

void slab_note_returns(struct slab *slab, uint32_t count)
{
    struct slabs *slabs = slab->owner;
    slabs->classes[slab->size_class].taken_blocks -= count;
    set_stamp(slab, stamp_now());
    if (slab->slots.free_count == count)
        list_last(slab);
    if (slab->slots.free_count == config.layouts[slab->size_class].slot_count)
        slab_delete(slab);
}

void slabs_put(const struct entry *entries, uint32_t count)
{
    for (uint32_t i = 0; i < count;) {
        /* Blocks freed together often share a slab, which their state words then show. */
        struct slab *slab = slab_of(entries[i].block);
        uint32_t returned = series_put(&slab->slots, config.layouts[slab->size_class].slot_count,
                                       (uintptr_t)slab->state, entries + i, count - i);
        slab_note_returns(slab, returned);
        i += returned;
    }
}

bool slab_page_is_free(const struct slab *slab, uint32_t index)
{
    struct range slots = slots_on_page(&config.layouts[slab->size_class], index);
    uint32_t slot = (uint32_t)slots.start, last = (uint32_t)slots.end - 1;
    if (!config.policy.sweeps)
        return bitmap_all_set(slab->slots.free_map, slot, last);
    while (slot <= last && (bitmap_test(slab->slots.free_map, slot) ||
                            state_is_in_limbo(load_acquire(&slab->state[slot]))))
        slot++;
    return slot > last;
}

void slab_purge(struct slab *slab, struct purge *purge)
{
    if (slab->stamp != 0 && stamp_age(slab->stamp, stamp_now()) >= purge->min_age)
        slab_purge_now(slab, purge);
}

void slab_purge_now(struct slab *slab, struct purge *purge)
{
    set_stamp(slab, 0);
    uint32_t pages =
        slab->slots.free_count != 0 || config.policy.sweeps ? chunk_pages(slab_chunk(slab)) : 0;
    purge->work -= pages;
    for (uint32_t index = 0; index < pages; index++) {
        uint32_t free_from = index;
        while (index < pages && slab_page_is_free(slab, index))
            index++;
        slab->owner->touched_pages -=
            pages_purge(slab->segment, slab->page + free_from, slab->page + index, purge);
    }
}
