#include "heap/arena.h"

#include "heap/arena_list.h"
#include "heap/metadata.h"
#include "heap/purge.h"
#include "heap/slab.h"
#include "heap/unsorted.h"

enum {
    FASTBIN_BYTES = 32 << 10,
    FASTBIN_MAX_BLOCKS = 256,
    /* Purging to offset growth works in steps of this, to keep the calls few. */
    OFFSET_STEP_PAGES = 256,
    AGEING_GROWTH_DIVISOR = 32,
};

static void consolidate(struct arena *arena)
{
    if (arena->fastbin_blocks == 0)
        return;
    for (uint32_t size_class = 0; size_class < CLASS_COUNT; size_class++) {
        struct stack *fastbin = &arena->classes[size_class].fastbin;
        slabs_put(fastbin->entries, fastbin->count);
        stack_drop_oldest(fastbin, fastbin->count);
    }
    arena->fastbin_blocks = 0;
    arena->events[EVENT_CONSOLIDATE]++;
}

static size_t resident_pages(const struct arena *arena)
{
    return arena_system_pages(arena) - arena->slabs.used_pages + arena->slabs.touched_pages;
}

/* Spares the share of dirty pages that a busy zone has anyway, and would only fault back in. */
static void purge_offset(struct zone *zone, size_t pages)
{
    size_t spare_pages = zone->dirty_pages - size_min(zone->dirty_pages, zone->used_pages / 4);
    if (spare_pages >= OFFSET_STEP_PAGES)
        zone_purge_to(zone, zone->dirty_pages -
                                size_min(spare_pages, round_up(pages, OFFSET_STEP_PAGES)));
}

/* The two zones cannot share addresses, but they can share memory: before one takes the arena to
 * a new peak, the other gives up dirty pages. */
static void note_growth(struct arena *arena, struct zone *other)
{
    if (resident_pages(arena) <= arena->peak_pages)
        return;
    purge_offset(other, resident_pages(arena) - arena->peak_pages);
    /* Growth ages slabs as time does, so that a few survivors do not pin a past phase's pages. */
    if (resident_pages(arena) >= arena->next_ageing_pages) {
        for (uint32_t slot = 0; slot < arena->slabs.heap_count; slot++)
            slabs_decay(arena->slabs.heaps[slot], 1, true);
        arena->next_ageing_pages =
            resident_pages(arena) +
            size_max(resident_pages(arena) / AGEING_GROWTH_DIVISOR, OFFSET_STEP_PAGES);
    }
    arena->peak_pages = size_max(arena->peak_pages, resident_pages(arena));
}

static void trim_excess(struct zone *zone)
{
    size_t threshold_pages = tuning_get(TUNING_TRIM_THRESHOLD) / PAGE_BYTES;
    if (zone->dirty_pages > threshold_pages)
        zone_purge_to(zone, threshold_pages / 2);
}

void arena_fill(struct arena *arena, uint32_t size_class, struct stack *stack, uint32_t target)
{
    arena_lock(arena);
    struct stack *fastbin = &arena->classes[size_class].fastbin;
    arena->events[EVENT_FASTBIN_HIT] += fastbin->count > 0;
    for (; fastbin->count > 0 && stack->count < target; arena->fastbin_blocks--)
        stack_push(stack, stack_pop(fastbin));
    slabs_take(arena, size_class, stack, target);
    while (stack->count < target) {
        if (!slab_new(arena, size_class, false)) {
            consolidate(arena);
            if (!slab_new(arena, size_class, true))
                break;
        }
        slabs_take(arena, size_class, stack, target);
    }
    note_growth(arena, &arena->large);
    arena_unlock(arena);
}

/* Under the lock. A batch that does not fit goes to the slabs. */
static void take_batch(struct arena *arena, uint32_t size_class, const struct entry *entries,
                       uint32_t count)
{
    struct stack *fastbin = &arena->classes[size_class].fastbin;
    if (fastbin->entries == NULL) {
        uint32_t limit =
            (uint32_t)size_min(FASTBIN_BYTES / class_stride(size_class), FASTBIN_MAX_BLOCKS);
        fastbin->entries = metadata_new(limit * sizeof *entries);
        fastbin->limit = fastbin->entries != NULL ? limit : 0;
    }
    if (fastbin->count + count <= fastbin->limit) {
        for (uint32_t i = 0; i < count; i++)
            stack_push(fastbin, entries[i]);
        arena->fastbin_blocks += count;
        arena->events[EVENT_FASTBIN_PUT]++;
        return;
    }
    slabs_put(entries, count);
    trim_excess(&arena->slabs);
}

void arenas_take_back(const struct arena *home, uint32_t size_class, struct entry *entries,
                      uint32_t count)
{
    while (count > 0) {
        /* Gathers the first block's arena-mates at the front. */
        struct arena *arena = slab_of(entries[0].block)->arena;
        struct stack all = {entries, count, count, 0};
        uint32_t batch = arena_count() == 1 ? count : 1;
        for (uint32_t i = batch; i < count; i++) {
            if (slab_of(entries[i].block)->arena == arena)
                stack_swap(&all, batch++, i);
        }
        arena_lock(arena);
        take_batch(arena, size_class, entries, batch);
        arena->events[EVENT_REMOTE_BATCH] += arena != home;
        arena_unlock(arena);
        entries += batch;
        count -= batch;
    }
}

struct chunk arena_take_large(struct arena *arena, uint32_t pages, uint32_t alignment_pages)
{
    arena_lock(arena);
    struct chunk chunk = zone_take(&arena->large, pages, alignment_pages, false);
    if (chunk.heap == NULL) {
        consolidate(arena);
        chunk = zone_take(&arena->large, pages, alignment_pages, true);
    }
    arena->large_chunks += chunk.heap != NULL;
    note_growth(arena, &arena->slabs);
    arena_unlock(arena);
    return chunk;
}

bool arena_extend_large(struct chunk chunk, uint32_t pages)
{
    struct arena *arena = chunk.heap->zone->arena;
    arena_lock(arena);
    bool extended = zone_extend(chunk, pages);
    note_growth(arena, &arena->slabs);
    arena_unlock(arena);
    return extended;
}

void arena_give_large(struct chunk chunk, uint32_t kept_pages)
{
    struct arena *arena = chunk.heap->zone->arena;
    arena_lock(arena);
    if (kept_pages > 0) {
        chunk = chunk_split(chunk, kept_pages);
        store_relaxed(&chunk.heap->state[chunk.page], 0);
    } else {
        arena->large_chunks--;
    }
    unsorted_put(arena, chunk);
    trim_excess(&arena->large);
    arena_unlock(arena);
}

void arena_make_room(struct arena *arena, size_t bytes)
{
    arena_lock(arena);
    purge_offset(&arena->large, pages_for(bytes));
    purge_offset(&arena->slabs, pages_for(bytes));
    arena_unlock(arena);
}

/* Lets go of the lock after each heap, so that other threads wait for one heap's purge at most. */
static bool zone_decay(struct zone *zone, uint32_t passes)
{
    bool released = false;
    for (uint32_t slot = 0; slot < zone->heap_count; slot++) {
        released |= slabs_decay(zone->heaps[slot], passes, false);
        released |= heap_decay(zone->heaps[slot], passes);
        arena_unlock(zone->arena);
        arena_lock(zone->arena);
    }
    return released;
}

bool arena_decay(struct arena *arena, uint32_t passes, enum release release)
{
    arena_lock(arena);
    consolidate(arena);
    if (release != RELEASE_NONE) {
        uint64_t newest = arena->events[EVENT_UNSORTED_IN];
        unsorted_release_until(arena, release == RELEASE_ALL ? newest : arena->unsorted_decay_mark);
        arena->unsorted_decay_mark = newest;
    }
    bool released = zone_decay(&arena->slabs, passes);
    released |= zone_decay(&arena->large, passes);
    if (released)
        records_purge(&arena->records);
    arena_unlock(arena);
    return released;
}
