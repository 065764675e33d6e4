#include "heap/arena/lap.h"

static bool has_work(const struct segment *segment, const struct purge *purge)
{
    if (purge->scope == PURGE_ALL)
        return segment->dirty_pages + segment->stamped_slabs > 0;
    return segment->dirty_pages > 0 && !segment->zone->purge_refused &&
           (purge->scope == PURGE_IDLE || segment->used_pages == 0);
}

static void purge_chunk(struct walk *walk, struct chunk chunk)
{
    struct purge *purge = walk->context;
    if (!has_work(chunk.segment, purge))
        walk->cursor->page = chunk.segment->committed_pages;
    else if (chunk_is_free(chunk) || chunk_kind(chunk) == CHUNK_UNSORTED)
        walk->cursor->page = chunk_purge_from(chunk, walk->from_page, purge);
    else if (purge->scope == PURGE_ALL && chunk_is_slab(chunk))
        slab_purge(slab_of(chunk_address(chunk)), purge);
    walk->is_stopped = purge->purged_pages >= purge->wanted_pages;
}

static void drop_if_empty(struct walk *walk, struct segment *segment)
{
    segment_drop_if_empty(segment, walk->context);
}

/* Decay ends the quarantine of the chunks that it marked at least an interval ago. A trim marks
 * them all first. */
static bool release(struct arena *arena, struct purge *purge)
{
    uint64_t now_ms = clock_ms();
    if (purge->min_age > 0 && now_ms < arena->unsorted_mark_ms + config.policy.decay_interval_ms)
        return true;
    if (!arena_release_marked(arena, purge))
        return false;
    queue_mark(&arena->unsorted);
    arena->unsorted_mark_ms = now_ms;
    return true;
}

/* Its parts: the fastbins, the unsorted bin, and the slabs' records. */
static bool purge_stores(struct walk *walk, struct arena *arena)
{
    struct purge *purge = walk->context;
    uint32_t *part = &walk->cursor->part;
    if (*part == 0) {
        purge->work -= (int64_t)arena->fastbin_blocks;
        arena_consolidate(arena);
        if (purge->min_age == 0 && !purge->spares_quarantines)
            queue_mark(&arena->unsorted);
        *part = 1;
    }
    if (*part == 1 && !purge->spares_quarantines && !release(arena, purge))
        return false;
    *part = 2;
    while (purge->work > 0 && records_purge_one(&arena->slabs.records))
        purge->work -= (int64_t)2 * WORK_PER_CALL;
    return purge->work > 0;
}

bool lap_go_on(struct cursor *lap, struct purge *purge)
{
    return walk_heap(&(struct walk){lap, &purge->work, 1, (int64_t)SPAN_PAGES * WORK_PER_PAGE,
                                    purge, .is_stopped = !purge_goes_on(purge),
                                    .on_arena = purge->scope == PURGE_ALL ? purge_stores : NULL,
                                    .on_chunk = purge_chunk, .after_segment = drop_if_empty});
}

bool lap_whole(bool ends_quarantines)
{
    struct purge purge = {INT64_MAX, SIZE_MAX, .spares_quarantines = !ends_quarantines};
    lap_go_on(&(struct cursor){0}, &purge);
    return purge.purged_pages > 0 || purge.has_unmapped;
}
