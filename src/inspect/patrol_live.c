#include "inspect/patrol_live.h"

#include "heap/arena/arena_list.h"
#include "heap/block/small.h"
#include "heap/cache/cache_list.h"
#include "heap/cache/cache_pause.h"
#include "inspect/patrol_work.h"
#include "sys/thread.h"

enum {
    /* An arena's lock is dropped after this much. */
    SLICE_WORK = 1024 * WORK_PER_SEAL,
    LAP_END = 2 * ARENA_MAX_COUNT + 1,
};

struct walk {
    struct live_cursor *cursor;
    int64_t work;
    uintptr_t suspect;
};

static bool goes_on(const struct walk *walk)
{
    return walk->work > 0 && walk->suspect == 0;
}

/* Like the functions after it, returns whether it has come to the end. To read a word again clears
 * most races, without a pause. */
RACY static bool walk_slab(const struct slab *slab, uintptr_t start, struct walk *walk)
{
    const struct slab_layout layout = config.layouts[slab->size_class];
    uint32_t slot = walk->cursor->slot;
    int64_t work = walk->work;
    for (; slot < layout.slot_count && work > 0; slot++, work--) {
        /* The slab itself holds all of these. */
        if (slot % 64 == 0 && slab->slots.free_map[slot / 64] == UINT64_MAX) {
            slot += 63;
            continue;
        }
        uint16_t word = load_acquire(&slab->state[slot]);
        if (!state_is_live(word))
            continue;
        uintptr_t block = start + slot_offset(&layout, slot);
        work -= WORK_PER_SEAL - 1;
        sys_schedule_point();
        if (UNLIKELY(small_seal_is_broken(block, window_in_slot(layout.stride, state_detail(word)),
                                          canary_for(block))) &&
            load_acquire(&slab->state[slot]) == word) {
            walk->suspect = block;
            slot++;
            break;
        }
    }
    walk->work = work;
    walk->cursor->slot = slot < layout.slot_count ? slot : 0;
    return slot >= layout.slot_count;
}

static void look_at_wide(struct block block, const uint64_t *state, struct walk *walk)
{
    struct seal seal = block_seal(&block);
    walk->work -= (int64_t)2 * WORK_PER_SEAL;
    sys_schedule_point();
    if (seal_is_readable(seal) && seal_is_broken(seal) && load_acquire(state) == block.word)
        walk->suspect = block.start;
}

static bool walk_chunk(struct chunk chunk, struct walk *walk)
{
    if (chunk.segment->holds_slabs)
        return walk_slab(slab_of(chunk_address(chunk)), chunk_address(chunk), walk);
    const uint64_t *state = &chunk.segment->state[chunk.page];
    uint64_t word = load_acquire(state);
    if (state_is_live(word))
        look_at_wide((struct block){TIER_LARGE, chunk_address(chunk) + state_detail(word),
                                    state_size(word), word, .chunk = chunk},
                     state, walk);
    return true;
}

static bool walk_segment(struct segment *segment, struct walk *walk)
{
    struct live_cursor *cursor = walk->cursor;
    for (; cursor->page < segment->committed_pages; walk->work--) {
        /* Chunks may have merged since the last step. */
        struct chunk chunk = chunk_holding(segment, cursor->page);
        if (!goes_on(walk) || (chunk_kind(chunk) == CHUNK_USED && !walk_chunk(chunk, walk)))
            return false;
        cursor->page = chunk.page + chunk_pages(chunk);
        cursor->slot = 0;
    }
    return true;
}

static bool walk_zone(const struct zone *zone, struct walk *walk)
{
    struct live_cursor *cursor = walk->cursor;
    for (; cursor->segment < zone->segment_count; walk->work--) {
        if (!walk_segment(zone_segment(zone, cursor->segment), walk))
            return false;
        *cursor = (struct live_cursor){cursor->zone, .segment = cursor->segment + 1};
    }
    return true;
}

/* Whoever claims a huge block waits for the list's lock before changing its mapping. */
static bool walk_huge(struct walk *walk)
{
    struct live_cursor *cursor = walk->cursor;
    struct huge *huge = cursor->huge != NULL ? cursor->huge : config.huge->all;
    for (; huge != NULL && goes_on(walk); huge = huge->next_all, walk->work--) {
        uint64_t word = load_acquire(&huge->state);
        if (state_is_live(word))
            look_at_wide(
                (struct block){TIER_HUGE, huge->block, state_size(word), word, .huge = huge},
                &huge->state, walk);
    }
    cursor->huge = huge;
    return huge == NULL;
}

/* Returns whether the cursor is to leave its zone. A step comes back to a lock that was taken. */
static bool walk_slice(struct walk *walk, struct arena *arena, bool is_exiting)
{
    struct lock *lock = arena != NULL ? &arena->lock : &config.huge->lock;
    if (!patrol_lock(lock, is_exiting)) {
        walk->work = is_exiting ? walk->work : 0;
        return is_exiting;
    }
    int64_t later_work = walk->work > SLICE_WORK ? walk->work - SLICE_WORK : 0;
    walk->work -= later_work;
    bool is_done =
        arena == NULL
            ? walk_huge(walk)
            : walk_zone(walk->cursor->zone % 2 == 0 ? &arena->slabs.zone : &arena->large, walk);
    heap_unlock(lock);
    walk->work += later_work - WORK_PER_SEAL;
    return is_done;
}

uintptr_t patrol_seals(struct live_cursor *cursor, int64_t *work, bool is_exiting)
{
    struct walk walk = {cursor, *work, 0};
    while (config.policy.checks_seals && goes_on(&walk)) {
        if (cursor->zone == LAP_END) {
            *cursor = (struct live_cursor){0};
            break;
        }
        struct arena *arena = cursor->zone / 2 < arena_count() ? arena_at(cursor->zone / 2) : NULL;
        if (walk_slice(&walk, arena, is_exiting))
            *cursor = (struct live_cursor){.zone = arena != NULL ? cursor->zone + 1 : LAP_END};
    }
    *work = walk.work;
    return walk.suspect;
}

/* Between fork's handlers the other threads cannot be paused. The report waits until they run again,
 * so that a handler for the abort can allocate. */
void patrol_confirm(uintptr_t suspect, const char *call)
{
    caches_pause();
    struct block block = block_find(suspect);
    bool is_live = !caches_are_aside() && block.start == suspect && state_is_live(block.word);
    struct seal seal = is_live ? block_seal(&block) : (struct seal){0};
    bool is_broken = is_live && seal_is_readable(seal) && seal_is_broken(seal);
    caches_resume();
    if (is_broken) {
        sys_thread()->call = call;
        seal_verify(seal);
    }
}
