#include "inspect/patrol_freed.h"

#include "heap/arena/arena_list.h"
#include "heap/base/zeros.h"
#include "heap/cache/bins.h"
#include "heap/cache/cache_list.h"
#include "heap/cache/cache_pause.h"
#include "heap/pages/large_pages.h"
#include "inspect/patrol_work.h"
#include "sweep/clean_pages.h"

/* A cache's stores of freed blocks are its bins, and then its arena's quarantine. */
enum {
    ARENA_QUARANTINE = CACHE_BIN_COUNT,
    STORE_COUNT,
};

enum {
    SAMPLED_CHUNK_WORK = 8 * WORK_PER_SEAL,
    PAGE_WORK = PAGE_BYTES / READ_BYTES_PER_WORK,
};

/* Like the next two, returns the work that it took. A slot that never held a block may not be
 * resident. */
static int64_t check_slot(uintptr_t block, const uint16_t *state, uint32_t stride)
{
    if (load_relaxed(state) == 0)
        return 1;
    verify_zero(block - 1, stride, block);
    return WORK_PER_SEAL + stride / READ_BYTES_PER_WORK;
}

/* Reads all of a chunk if the work allows that, and otherwise samples. */
static int64_t check_chunk(struct chunk chunk, int64_t work, uint64_t *random)
{
    int64_t whole_work = (int64_t)(chunk_bytes(chunk) / READ_BYTES_PER_WORK);
    large_verify(chunk, whole_work <= work, random);
    return whole_work <= work ? whole_work : SAMPLED_CHUNK_WORK;
}

/* Like the next, returns 0 where there is no such rank. */
static int64_t check_unsorted(struct cache *cache, uint32_t rank, int64_t work)
{
    const struct queue *queue = &cache->arena->unsorted;
    if (!heap_try_lock(&cache->arena->lock))
        return 0;
    work = rank < queue->count
               ? check_chunk(chunk_at(queue->items[queue_index(queue, rank)].address), work,
                             &cache->random)
               : 0;
    heap_unlock(&cache->arena->lock);
    return work;
}

/* Checks one group of a bin: the filling one, the ready one, or one of the queue. */
static int64_t check_group(struct cache *cache, uint32_t index, uint32_t rank, int64_t work)
{
    const struct bin *bin = &cache->bins[index];
    const struct group *group = rank == 0 ? bin->filling : rank == 1 ? bin->ready : bin->oldest;
    for (uint32_t passed = 2; passed < rank && group != NULL; passed++)
        group = group->next;
    if (bin->limit == 0 || (rank > 1 && group == NULL))
        return 0;
    uint32_t end = rank == 0 ? bin->size : rank == 1 ? bin->left : group->count;
    int64_t done = 1;
    for (uint32_t i = rank == 0 ? bin->room : 0; i < end; i++) {
        struct entry entry = group->entries[rank == 1 ? group->order[i] : i];
        done += index < CLASS_COUNT
                    ? check_slot(entry.block, (const uint16_t *)entry.state, bin->stride)
                    : check_chunk(chunk_at(entry.block), work - done, &cache->random);
    }
    return done;
}

/* A group may overdraw the work, which later steps then repay. */
void patrol_quarantines(struct cache *cache, int64_t work)
{
    if (!may_check_freed())
        return;
    struct freed_cursor *cursor = &cache->patrol;
    for (cursor->credit += work; cursor->credit > 0;) {
        int64_t done = cursor->store == ARENA_QUARANTINE
                           ? check_unsorted(cache, cursor->rank++, cursor->credit)
                           : check_group(cache, cursor->store, cursor->rank++, cursor->credit);
        if (done == 0)
            *cursor = (struct freed_cursor){(cursor->store + 1) % STORE_COUNT, 0, cursor->credit};
        cursor->credit -= done != 0 ? done : WORK_PER_SEAL / 2;
    }
}

static void check_cache(struct cache *cache, int64_t *work)
{
    for (uint32_t store = 0; store < ARENA_QUARANTINE && !cache_is_empty(cache); store++) {
        int64_t done;
        for (uint32_t rank = 0; *work > 0 && (done = check_group(cache, store, rank, *work)) != 0;
             rank++)
            *work -= done;
    }
}

static void check_caches(int64_t *work, bool reaches_threads)
{
    if (reaches_threads)
        caches_pause();
    else if (!patrol_lock(&config.caches->lock))
        return;
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        if (reaches_threads) {
            check_cache(cache, work);
        } else if (cache == own_cache()) {
            cache_enter(cache);
            check_cache(cache, work);
            cache_leave(cache);
        } else if (cache->kind != CACHE_THREAD && heap_try_lock(&cache->lock)) {
            check_cache(cache, work);
            heap_unlock(&cache->lock);
        }
    }
    if (reaches_threads)
        caches_resume();
    else
        heap_unlock(&config.caches->lock);
}

static void check_slab(struct chunk chunk, int64_t *work)
{
    const struct slab *slab = slab_of(chunk_address(chunk));
    const struct slab_layout *layout = &config.layouts[slab->size_class];
    for (uint32_t slot = bitmap_find(slab->slots.free_map, 0); slot<layout->slot_count && * work> 0;
         slot++, --*work) {
        if (bitmap_test(slab->slots.free_map, slot) && load_relaxed(&slab->state[slot]) != 0 &&
            chunk.segment->dirty[chunk.page + slot_first_page(layout, slot)] != PAGE_CLEAN)
            *work -= check_slot(chunk_address(chunk) + slot_offset(layout, slot),
                                &slab->state[slot], layout->stride);
    }
}

static void check_limbo_in_slab(struct chunk chunk, int64_t *work)
{
    const struct slab *slab = slab_of(chunk_address(chunk));
    const struct slab_layout *layout = &config.layouts[slab->size_class];
    pages_verify_clean(chunk.segment, chunk.page, chunk_pages(chunk));
    for (uint32_t slot = 0; slot < layout->slot_count; slot++, --*work) {
        if (!state_is_in_limbo(load_acquire(&slab->state[slot])))
            continue;
        uint32_t offset = slot_offset(layout, slot);
        chunk_verify_dirty(chunk, offset - 1, layout->stride, chunk_address(chunk) + offset);
        *work -= layout->stride / READ_BYTES_PER_WORK;
    }
}

static void check_free_pages(struct chunk chunk, int64_t *work)
{
    uint32_t end =
        (uint32_t)size_min(chunk.page + chunk_pages(chunk), chunk.segment->committed_pages);
    for (uint32_t page = chunk.page; page<end && * work> 0; page++) {
        pages_verify_zero(chunk.segment, page, 1);
        *work -= chunk.segment->dirty[page] != PAGE_CLEAN ? PAGE_WORK : 1;
    }
}

static void check_any_chunk(struct walk *walk, struct chunk chunk)
{
    struct segment *segment = chunk.segment;
    bool is_slab = chunk_is_slab(chunk);
    if (chunk_is_in_limbo(chunk))
        *walk->work -= (int64_t)(large_verify_every_page(chunk) / READ_BYTES_PER_WORK);
    else if (chunk_kind(chunk) == CHUNK_UNSORTED)
        *walk->work -= check_chunk(chunk, *walk->work, &segment->zone->random);
    else if (chunk_is_free(chunk) && segment->dirty_pages > 0)
        check_free_pages(chunk, walk->work);
    else if (is_slab)
        check_slab(chunk, walk->work);
    if (is_slab && config.policy.sweeps)
        check_limbo_in_slab(chunk, walk->work);
}

static bool check_fastbins(struct walk *walk, struct arena *arena)
{
    for (uint32_t size_class = 0; size_class < CLASS_COUNT; size_class++) {
        const struct stack *fastbin = &arena->fastbins[size_class];
        for (uint32_t rank = 0; *walk->work > 0 && rank < fastbin->count; rank++)
            *walk->work -= check_slot(fastbin->entries[rank].block,
                                      (const uint16_t *)fastbin->entries[rank].state,
                                      class_stride(size_class));
    }
    return true;
}

/* One slice for all the work, since a check does not go on within a chunk. */
void patrol_all_freed(int64_t work, bool reaches_threads)
{
    if (!may_check_freed())
        return;
    check_caches(&work, reaches_threads);
    walk_heap(&(struct walk){&(struct cursor){0}, &work, 1, INT64_MAX, .try_lock = lock_for_exit,
                             .on_arena = check_fastbins, .on_chunk = check_any_chunk});
}
