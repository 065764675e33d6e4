#include "heap/arena/walk.h"

#include "heap/arena/arena_list.h"
#include "heap/arena/huge.h"

enum stage {
    STAGE_ARENA,
    STAGE_LARGE,
    STAGE_SLABS,
    STAGES_PER_ARENA,
    STAGE_HUGE = STAGES_PER_ARENA * ARENA_MAX_COUNT,
};

static bool goes_on(const struct walk *walk)
{
    return *walk->work > 0 && !walk->is_stopped;
}

/* Like the functions after it, returns whether it has come to the end. */
static bool walk_chunks(struct walk *walk, struct segment *segment)
{
    struct cursor *cursor = walk->cursor;
    struct chunk chunk = NO_CHUNK;
    for (uint32_t end = 0; cursor->page < segment->committed_pages;
         *walk->work -= walk->visit_work) {
        if (!goes_on(walk))
            return false;
        /* Chunks may have merged since the last slice, or in the last visit. */
        walk->from_page = cursor->page;
        if (cursor->page >= end)
            chunk = chunk_holding(segment, cursor->page);
        cursor->page = end = chunk.page + chunk_pages(chunk);
        walk->on_chunk(walk, chunk);
        if (cursor->page >= end)
            cursor->part = 0;
    }
    return true;
}

static bool walk_zone(struct walk *walk, const struct zone *zone)
{
    struct cursor *cursor = walk->cursor;
    for (; cursor->segment < zone->segment_count; *walk->work -= walk->visit_work) {
        struct segment *segment = zone_segment(zone, cursor->segment);
        if (!goes_on(walk) || (walk->on_chunk != NULL && !walk_chunks(walk, segment)))
            return false;
        if (walk->after_segment != NULL)
            walk->after_segment(walk, segment);
        *cursor = (struct cursor){cursor->stage, .segment = cursor->segment + 1};
    }
    return true;
}

/* Whoever claims a huge block takes the list's lock before any of its addresses go. */
static bool walk_huge(struct walk *walk)
{
    struct huge *huge = walk->cursor->huge != NULL ? walk->cursor->huge : config.huge->all;
    for (; huge != NULL && goes_on(walk); huge = huge->next_all, *walk->work -= walk->visit_work)
        walk->on_huge(walk, huge);
    walk->cursor->huge = huge;
    return huge == NULL;
}

static bool walk_stage(struct walk *walk, struct arena *arena, enum stage stage)
{
    if (arena == NULL)
        return walk_huge(walk);
    if (stage == STAGE_ARENA)
        return walk->on_arena(walk, arena);
    return walk_zone(walk, stage == STAGE_LARGE ? &arena->large : &arena->slabs.zone);
}

static bool walk_slice(struct walk *walk, struct arena *arena, enum stage stage)
{
    if (arena == NULL ? walk->on_huge == NULL : stage == STAGE_ARENA && walk->on_arena == NULL)
        return true;
    struct lock *lock = arena != NULL ? &arena->lock : &config.huge->lock;
    if (walk->try_lock == NULL)
        heap_lock(lock);
    else if (!walk->try_lock(walk, lock))
        return !walk->is_stopped;
    int64_t later_work = *walk->work > walk->slice_work ? *walk->work - walk->slice_work : 0;
    *walk->work -= later_work;
    bool is_done = walk_stage(walk, arena, stage);
    heap_unlock(lock);
    *walk->work += later_work - walk->visit_work;
    return is_done;
}

bool walk_heap(struct walk *walk)
{
    struct cursor *cursor = walk->cursor;
    while (goes_on(walk)) {
        uint32_t index = cursor->stage / STAGES_PER_ARENA;
        struct arena *arena = index < arena_count() ? arena_at(index) : NULL;
        if (arena == NULL)
            cursor->stage = STAGE_HUGE;
        if (!walk_slice(walk, arena, cursor->stage % STAGES_PER_ARENA))
            continue;
        *cursor = (struct cursor){.stage = arena != NULL ? cursor->stage + 1 : 0};
        if (arena == NULL)
            return true;
    }
    return false;
}
