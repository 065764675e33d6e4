#include "inspect/patrol_live.h"

#include "heap/block/owned_pages.h"
#include "heap/block/wide.h"
#include "heap/cache/cache_list.h"
#include "heap/cache/cache_pause.h"
#include "inspect/patrol_work.h"
#include "sys/thread.h"

static void suspect(struct walk *walk, uintptr_t block)
{
    *(uintptr_t *)walk->context = block;
    walk->is_stopped = true;
}

/* To read a word again clears most races, without a pause. That load is relaxed, since nothing is read
 * after it. Returns the slot to go on from. */
RACY static uint32_t look_at_slab(const struct slab *slab, uintptr_t start, struct walk *walk)
{
    const struct slab_layout layout = config.layouts[slab->size_class];
    uint32_t slot = walk->cursor->part;
    int64_t work = *walk->work;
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
            state_family(word) != FAMILY_NONE && load_relaxed(&slab->state[slot]) == word) {
            suspect(walk, block);
            slot++;
            break;
        }
    }
    *walk->work = work;
    return slot;
}

static void look_at_wide(struct block block, const uint64_t *state, struct walk *walk)
{
    *walk->work -= WORK_PER_WIDE_SEAL;
    sys_schedule_point();
    if (state_family(block.word) != FAMILY_NONE && owned_pages_show_damage(block_seal(&block)) &&
        load_relaxed(state) == block.word)
        suspect(walk, block.start);
}

static void look_at_chunk(struct walk *walk, struct chunk chunk)
{
    if (chunk_kind(chunk) != CHUNK_USED)
        return;
    if (chunk_is_slab(chunk)) {
        if (peek(&config.ledger->lacks_pages))
            return;
        const struct slab *slab = slab_of(chunk_address(chunk));
        walk->cursor->part = look_at_slab(slab, chunk_address(chunk), walk);
        if (walk->cursor->part < config.layouts[slab->size_class].slot_count)
            walk->cursor->page = walk->from_page;
        return;
    }
    const uint64_t *state = &chunk.segment->state[chunk.page];
    uint64_t word = load_acquire(state);
    if (state_is_live(word))
        look_at_wide((struct block){TIER_LARGE, chunk_address(chunk) + state_detail(word),
                                    state_size(word), word, .chunk = chunk},
                     state, walk);
}

static void look_at_huge(struct walk *walk, struct huge *huge)
{
    uint64_t word = load_acquire(&huge->state);
    if (state_is_live(word))
        look_at_wide((struct block){TIER_HUGE, huge->block, state_size(word), word, .huge = huge},
                     &huge->state, walk);
}

/* A step never waits for a lock, but comes back to it. */
static bool lock_for_step(struct walk *walk, struct lock *lock)
{
    walk->is_stopped = !heap_try_lock(lock);
    *walk->work = walk->is_stopped ? 0 : *walk->work;
    return !walk->is_stopped;
}

uintptr_t patrol_seals(struct cursor *cursor, int64_t *work, enum patience patience)
{
    uintptr_t block = 0;
    if (config.policy.checks_seals)
        walk_heap(&(struct walk){cursor, work, 1, PATROL_SLICE_WORK, &block,
                                 .try_lock = patience == WAIT_NEVER     ? lock_for_step
                                             : patience == WAIT_BRIEFLY ? lock_for_exit
                                                                        : NULL,
                                 .on_chunk = look_at_chunk, .on_huge = look_at_huge});
    return block;
}

/* A load could miss a claim whose wipe the look has seen. A swap cannot: it follows the claim and fails, or
 * releases the look to it. What the swap has read, the next look acquires. */
static bool swap_unless_claimed(const struct block *block, uint64_t new_word)
{
    uint64_t word = block->word;
    return block->tier == TIER_SMALL
               ? compare_swap_release(block->slot.state, &(uint16_t){(uint16_t)word},
                                      (uint16_t)new_word)
               : compare_swap_release(wide_state(block), &word, new_word);
}

static bool is_live_and_broken(uintptr_t suspect, struct seal *seal)
{
    struct block block = block_find(suspect);
    if (block.start != suspect || !state_is_live(block.word) ||
        state_family(block.word) == FAMILY_NONE)
        return false;
    *seal = block_seal(&block);
    return (block.tier == TIER_SMALL ? seal_is_broken(*seal) : owned_pages_show_damage(*seal)) &&
           swap_unless_claimed(&block, block.word);
}

/* Between fork's handlers the other threads cannot be paused. In a pause without a barrier, each may still
 * end one call, which can fool one look, so there are more looks than threads. The report waits until they run again,
 * so that a handler for the abort can allocate. */
void patrol_confirm(uintptr_t suspect, const char *call)
{
    struct seal seal = {0};
    caches_pause();
    bool is_broken = !sys_thread()->is_forking;
    for (uint32_t looks = caches_are_aside() ? config.caches->used_nodes : 1;
         is_broken && looks > 0; looks--)
        is_broken = is_live_and_broken(suspect, &seal);
    const char *outer_call = sys_thread()->call;
    sys_thread()->call = call;
    /* Such a report may return. Until then the block must stay, and afterwards the patrol is to pass it by. */
    if (is_broken && config.policy.tolerates) {
        seal_verify(seal);
        struct block block = block_find(suspect);
        if (block.start == suspect && state_is_live(block.word) && !state_is_set_aside(block.word))
            swap_unless_claimed(&block, state_damaged(block.word, true));
    }
    caches_resume();
    if (is_broken && !config.policy.tolerates)
        seal_verify(seal);
    sys_thread()->call = outer_call;
}
