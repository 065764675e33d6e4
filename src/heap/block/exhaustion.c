#include "heap/block/exhaustion.h"

#include "heap/arena/huge.h"
#include "heap/cache/bins.h"
#include "heap/cache/cache_list.h"
#include "heap/cache/cache_pause.h"
#include "heap/cache/decay.h"
#include "heap/pages/large_pages.h"
#include "pure/state_word.h"

/* In the order in which they are tried. The quarantines of small and large blocks go last. */
enum remedy {
    RETURN_FREE_MEMORY,
    SHED_HEADROOM,
    UNMAP_FREED_HUGE,
    PUNCH_HOLES,
    END_QUARANTINES,
    PUNCH_MORE_HOLES,
    REMEDY_COUNT,
};

enum {
    /* A request may need a whole slab. */
    LIMIT_SLACK_BYTES = SLAB_MAX_BYTES,
};

/* The pages that a chunk's live block needs, or all of them if there is no such block. */
static uint32_t needed_pages(struct chunk chunk)
{
    uint64_t word = load_acquire(&chunk.segment->state[chunk.page]);
    if (chunk_kind(chunk) != CHUNK_USED || !state_is_live(word))
        return chunk_pages(chunk);
    uint32_t guard_pages = config.policy.large_guard_pages;
    size_t pages = block_pages(state_detail(word), state_size(word));
    return (uint32_t)round_up(pages, size_max(guard_pages, 1)) + guard_pages;
}

/* The pause keeps a live chunk in place while the arena's lock is let go. */
static void shed_large_headroom(struct walk *walk, struct chunk chunk)
{
    (void)walk;
    uint32_t pages = chunk.segment->holds_slabs ? chunk_pages(chunk) : needed_pages(chunk);
    if (pages + config.policy.large_guard_pages < chunk_pages(chunk) && large_unguard(chunk)) {
        heap_unlock(&arena_of_chunk(chunk)->lock);
        arena_give_large(chunk, pages);
        large_guard(chunk);
        heap_lock(&arena_of_chunk(chunk)->lock);
    }
}

/* With all caches paused no block is claimed, and no record comes or goes but the quarantine's. */
static void shed_huge_headroom(void)
{
    for (struct huge *huge = config.huge->all; huge != NULL; huge = huge->next_all) {
        uint64_t word = load_acquire(&huge->state);
        if (state_is_live(word) && !load_relaxed(&huge->is_isolated))
            (void)huge_resize(huge, state_size(word));
    }
}

/* With seals unchecked a block's owner may write to its headroom. Between fork's handlers the other
 * threads cannot be paused. */
static void shed_headroom(void)
{
    caches_pause();
    if (config.policy.checks_seals && !caches_are_aside()) {
        walk_heap(&(struct walk){WHOLE_HEAP, .on_chunk = shed_large_headroom});
        shed_huge_headroom();
    }
    caches_resume();
}

static void flush_caches(void)
{
    caches_pause();
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache))
        cache_flush(cache);
    caches_resume();
}

/* To unmap saves addresses and commit charge, and does nothing against the `limit` option. */
static bool is_futile(enum remedy remedy, size_t needed_bytes)
{
    bool only_unmaps =
        remedy == UNMAP_FREED_HUGE || remedy == PUNCH_HOLES || remedy == PUNCH_MORE_HOLES;
    return only_unmaps &&
           load_relaxed(&config.ledger->footprint_bytes) + needed_bytes + LIMIT_SLACK_BYTES >
               config.policy.footprint_limit_bytes;
}

bool heap_make_room(struct shortage *shortage)
{
    enum remedy remedy = shortage->remedies_tried;
    while (remedy < REMEDY_COUNT && is_futile(remedy, shortage->needed_bytes))
        remedy++;
    shortage->remedies_tried = remedy + 1;
    /* By the time of the quarantines, what else was free has gone, and the estimate is closer. */
    if (remedy == REMEDY_COUNT || ((remedy == RETURN_FREE_MEMORY || remedy == END_QUARANTINES) &&
                                   !shortage_is_curable(shortage)))
        return false;
    if (remedy == RETURN_FREE_MEMORY || remedy == SHED_HEADROOM) {
        (remedy == RETURN_FREE_MEMORY ? flush_caches : shed_headroom)();
        lap_whole(false);
    } else if (remedy == UNMAP_FREED_HUGE) {
        huge_drain();
    } else if (remedy == END_QUARANTINES) {
        heap_trim(true);
    } else {
        lap_punch_holes();
    }
    return true;
}
