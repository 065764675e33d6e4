#include "sweep/limbo.h"

#include "heap/base/zeros.h"
#include "heap/block/validator.h"
#include "heap/pages/large_pages.h"
#include "sweep/clean_pages.h"
#include "sweep/mark.h"
#include "sweep/scanner.h"

enum {
    /* What each of these costs, in bytes read. */
    CHUNK_WORK = 64,
    SLOT_WORK = 8,
    CALL_WORK = 8192,
    /* An arena's lock is dropped after this much. */
    SLICE_WORK = 256 << 10,
};

static void spend(struct limbo_walk *walk, size_t work_bytes)
{
    walk->work_left -= (int64_t)work_bytes;
}

static void mark_pages(struct chunk chunk, uint16_t mark)
{
    for (uint32_t page = chunk.page, end = page + chunk_pages(chunk); page < end; page++)
        store_relaxed(&chunk.segment->condemned[page], mark);
}

static void condemn_slab(struct chunk chunk, struct limbo_walk *walk)
{
    struct slab *slab = slab_of(chunk_address(chunk));
    uint32_t slot_count = config.layouts[slab->size_class].slot_count, count = 0, live = 0;
    for (uint16_t *state = slab->state; state < slab->state + slot_count; state++) {
        uint16_t word = load_acquire(state);
        if (state_is_in_limbo(word)) {
            store_relaxed(state, (uint16_t)state_condemned(word));
            count++;
        }
        live += state_is_live(word);
    }
    slab->condemned_count = (uint16_t)count;
    walk->live_bytes += (size_t)live * config.layouts[slab->size_class].stride;
    if (count != 0)
        walk->filter = filter_with(walk->filter, chunk_address(chunk), chunk_bytes(chunk));
    spend(walk, (size_t)slot_count * SLOT_WORK);
}

static void condemn_large(struct chunk chunk, struct limbo_walk *walk)
{
    if (!chunk_is_in_limbo(chunk)) {
        walk->live_bytes += chunk_bytes(chunk);
        return;
    }
    uint64_t *state = &chunk.segment->state[chunk.page];
    store_relaxed(state, state_condemned(load_relaxed(state)));
    mark_pages(chunk, (uint16_t)(chunk.page + 1));
    walk->filter = filter_with(walk->filter, chunk_address(chunk), chunk_bytes(chunk));
}

static void condemn_huge(struct walk *heap_walk, struct huge *huge)
{
    struct limbo_walk *walk = heap_walk->context;
    uint64_t word = load_acquire(&huge->state);
    if (!state_is_in_limbo(word)) {
        walk->live_bytes += state_is_live(word) ? state_size(word) : 0;
        return;
    }
    store_relaxed(&huge->state, state_condemned(word));
    huge->was_condemned = true;
    walk->filter = filter_with(walk->filter, huge->start, huge->reserved_bytes);
}

/* Reads only dirty pages, so the others must have been verified. */
static void verify_slot(struct chunk chunk, uintptr_t block, uint32_t stride,
                        struct limbo_walk *walk)
{
    if (config.policy.check_freed != CHECK_FREED_NEVER)
        chunk_verify_dirty(chunk, block - 1 - chunk_address(chunk), stride, block);
    spend(walk, stride);
}

/* Checks the slab's blocks that stay in limbo, with any that have joined them since. */
static void keep_spared(struct chunk chunk, struct slab *slab, uint32_t spared, uint32_t released,
                        struct limbo_walk *walk)
{
    const struct slab_layout *layout = &config.layouts[slab->size_class];
    size_t bytes = (size_t)spared * layout->stride;
    walk->spared_bytes += bytes;
    spend(walk, CALL_WORK);
    for (uint32_t slot = 0; slot < layout->slot_count; slot++) {
        if (state_is_in_limbo(load_acquire(&slab->state[slot])))
            verify_slot(chunk, chunk_address(chunk) + slot_offset(layout, slot), layout->stride,
                        walk);
    }
    struct purge purge = {0};
    /* A purge takes the released slots' pages too, which would only be faulted back in. */
    if (bytes >= PAGE_BYTES && spared > released)
        slab_purge_now(slab, &purge);
    spend(walk, purge.purged_pages * PAGE_BYTES);
}

/* A chunk with missing pages can be neither checked nor used again, so its blocks stay in limbo. */
static bool chunk_is_whole(struct chunk chunk)
{
    return is_inherited_whole(chunk_address(chunk), chunk_bytes(chunk));
}

/* To return the last slot ends the slab. */
static void judge_slab(struct chunk chunk, struct limbo_walk *walk)
{
    uintptr_t start = chunk_address(chunk);
    struct slab *slab = slab_of(start);
    if (slab->condemned_count == 0)
        return;
    const struct slab_layout layout = config.layouts[slab->size_class];
    uint32_t left = slab->condemned_count, released = 0;
    slab->condemned_count = 0;
    bool is_whole = chunk_is_whole(chunk), releases = is_whole && !walk->has_failed;
    if (is_whole)
        spend(walk, pages_verify_clean(chunk.segment, chunk.page, chunk_pages(chunk)));
    for (uint32_t slot = 0; slot < layout.slot_count; slot++) {
        uint16_t word = load_relaxed(&slab->state[slot]);
        if (!state_is_condemned(word))
            continue;
        store_relaxed(&slab->state[slot],
                      (uint16_t)(releases ? state_released(word) : state_spared(word)));
        if (!releases)
            continue;
        verify_slot(chunk, start + slot_offset(&layout, slot), layout.stride, walk);
        slots_put(&slab->slots, layout.slot_count, slot);
        released++;
    }
    spend(walk, (size_t)layout.slot_count * SLOT_WORK);
    slab->owner->classes[slab->size_class].released_blocks += released;
    if (released != 0)
        slab_note_returns(slab, released);
    if (released != left && is_whole)
        keep_spared(chunk, slab, left - released, released, walk);
}

static void judge_large(struct chunk chunk, struct limbo_walk *walk)
{
    if (load_relaxed(&chunk.segment->condemned[chunk.page]) == 0)
        return;
    mark_pages(chunk, 0);
    uint64_t *state = &chunk.segment->state[chunk.page];
    if (!chunk_is_whole(chunk)) {
        store_relaxed(state, state_spared(load_relaxed(state)));
        return;
    }
    spend(walk, CALL_WORK + large_verify_every_page(chunk));
    uint64_t word = load_relaxed(state);
    if (state_is_condemned(word) && !walk->has_failed) {
        store_relaxed(state, state_released(word));
        arena_of_chunk(chunk)->limbo_bytes -= chunk_bytes(chunk);
        arena_list_chunk(chunk);
        return;
    }
    store_relaxed(state, state_spared(word));
    walk->spared_bytes += chunk_bytes(chunk);
    /* A longer block's pages went back when it was freed. */
    for (uint32_t page = chunk.page; page < chunk.page + size_min(chunk_pages(chunk), SPAN_PAGES);)
        page = chunk_purge_from(chunk, page, &(struct purge){0});
}

static void judge_huge(struct walk *heap_walk, struct huge *huge)
{
    struct limbo_walk *walk = heap_walk->context;
    if (!huge->was_condemned)
        return;
    huge->was_condemned = false;
    spend(walk, CALL_WORK);
    uint64_t word = load_relaxed(&huge->state);
    bool is_released = state_is_condemned(word) && !walk->has_failed;
    store_relaxed(&huge->state, is_released ? state_released(word) : state_spared(word));
    if (is_released)
        huge_release(huge);
    else
        walk->spared_bytes += state_size(word);
}

/* Such a block holds no whole page, so the program cannot have protected any of it. */
static bool class_is_read_in_place(uint32_t size_class)
{
    return config.layouts[size_class].stride < PAGE_BYTES;
}

static void read_slab(struct chunk chunk, struct limbo_walk *walk)
{
    const struct slab *slab = slab_of(chunk_address(chunk));
    uint32_t pages = class_is_read_in_place(slab->size_class) ? chunk_pages(chunk) : 0;
    bool is_whole = pages == 0 || chunk_is_whole(chunk);
    for (uint32_t index = 0; index < pages; index++) {
        uintptr_t start = page_address(chunk.segment, chunk.page + index);
        if (chunk.segment->dirty[chunk.page + index] == PAGE_CLEAN ||
            slab_page_is_free(slab, index))
            continue;
        if (is_whole || is_inherited_whole(start, PAGE_BYTES))
            mark_targets(walk->filter, (const uint64_t *)start, PAGE_BYTES / sizeof(uint64_t));
        spend(walk, PAGE_BYTES);
    }
}

static bool slot_is_in_limbo(uintptr_t address)
{
    struct slot slot;
    return slot_find(address, &slot) && state_is_in_limbo(load_acquire(slot.state));
}

bool limbo_leaves_out(uintptr_t page_start)
{
    const struct region *region = region_of(page_start);
    if (region == NULL || region->is_huge)
        return false;
    const struct segment *segment = (const struct segment *)region;
    size_t page = (page_start - load_relaxed(&segment->base)) / PAGE_BYTES;
    if (page < SEGMENT_MAX_PAGES && load_relaxed(&segment->condemned[page]) != 0)
        return true;
    struct slot slot;
    bool is_in_slab = slot_find(page_start + PAGE_BYTES - 1, &slot);
    /* A page holds parts of two longer slots at most. */
    return is_in_slab &&
           (class_is_read_in_place(slot_class(&slot)) ||
            (slot_is_in_limbo(page_start) && slot_is_in_limbo(page_start + PAGE_BYTES - 1)));
}

static void condemn_chunk(struct walk *walk, struct chunk chunk)
{
    if (chunk_is_slab(chunk))
        condemn_slab(chunk, walk->context);
    else if (chunk_kind(chunk) == CHUNK_USED || chunk_is_in_limbo(chunk))
        condemn_large(chunk, walk->context);
}

static void read_chunk(struct walk *walk, struct chunk chunk)
{
    if (chunk_is_slab(chunk))
        read_slab(chunk, walk->context);
}

static void judge_chunk(struct walk *walk, struct chunk chunk)
{
    if (chunk_is_slab(chunk))
        judge_slab(chunk, walk->context);
    else if (chunk_kind(chunk) == CHUNK_USED || chunk_is_in_limbo(chunk))
        judge_large(chunk, walk->context);
}

static bool walk_on(struct limbo_walk *limbo, size_t most_work_bytes, struct walk walk)
{
    int64_t granted = (int64_t)size_min(size_above(most_work_bytes, limbo->work_bytes), INT64_MAX);
    limbo->work_left = granted;
    walk.cursor = &limbo->cursor;
    walk.work = &limbo->work_left;
    walk.visit_work = CHUNK_WORK;
    walk.slice_work = SLICE_WORK;
    walk.context = limbo;
    bool is_done = walk_heap(&walk);
    limbo->work_bytes += (size_t)granted - (size_t)limbo->work_left;
    return is_done;
}

bool limbo_condemn(struct limbo_walk *walk, size_t most_work_bytes)
{
    return walk_on(walk, most_work_bytes,
                   (struct walk){.on_chunk = condemn_chunk, .on_huge = condemn_huge});
}

bool limbo_read_slabs(struct limbo_walk *walk, size_t most_work_bytes)
{
    return walk_on(walk, most_work_bytes, (struct walk){.on_chunk = read_chunk});
}

bool limbo_judge(struct limbo_walk *walk, size_t most_work_bytes)
{
    return walk_on(walk, most_work_bytes,
                   (struct walk){.on_chunk = judge_chunk, .on_huge = judge_huge});
}
