#include "heap/arena/arena.h"

#include "heap/base/ledger.h"
#include "heap/base/metadata.h"
#include "heap/base/random.h"
#include "heap/pages/large_pages.h"

enum {
    FASTBIN_BYTES = 16 << 10,
    FASTBIN_MAX_BLOCKS = 256,
};

void arena_seed(struct arena *arena)
{
    arena->slabs.zone.random = ledger_random();
    arena->large.random = ledger_random();
}

struct arena *arena_new(uint32_t index)
{
    struct quarantine_policy limits = config.policy.unsorted_quarantine;
    struct arena *arena =
        metadata_new(sizeof *arena + limits.max_items * sizeof(struct queue_item));
    if (arena == NULL)
        return NULL;
    arena->index = index;
    arena->slabs.zone.is_for_slabs = true;
    arena->slabs.zone.sibling = &arena->large;
    arena->large.sibling = &arena->slabs.zone;
    queue_init(&arena->unsorted, arena->unsorted_items, limits.max_items, limits.budget_bytes);
    arena_seed(arena);
    return arena;
}

void arena_consolidate(struct arena *arena)
{
    ASSERT(heap_is_locked(&arena->lock));
    if (arena->fastbin_blocks == 0)
        return;
    for (uint32_t size_class = 0; size_class < CLASS_COUNT; size_class++) {
        struct stack *fastbin = &arena->fastbins[size_class];
        slabs_put(fastbin->entries, fastbin->count);
        fastbin->count = 0;
    }
    arena->fastbin_blocks = 0;
    arena->events[EVENT_CONSOLIDATE]++;
}

static void note_peak(struct arena *arena)
{
    arena->peak_pages = size_max(arena->peak_pages, arena_system_pages(arena));
}

void arena_fill(struct arena *arena, uint32_t size_class, struct stack *stack)
{
    heap_lock(&arena->lock);
    struct stack *fastbin = &arena->fastbins[size_class];
    arena->events[EVENT_FASTBIN_HIT] += fastbin->count > 0;
    arena->fastbin_blocks -= stack_move(stack, fastbin);
    while (slabs_take(&arena->slabs, size_class, stack) && stack->count < stack->limit) {
        if (!slab_new(&arena->slabs, size_class, false)) {
            arena_consolidate(arena);
            if (!slab_new(&arena->slabs, size_class, true))
                break;
        }
    }
    note_peak(arena);
    heap_unlock(&arena->lock);
}

/* A batch that does not fit in the fastbin goes to the slabs. */
void arena_take_batch(struct arena *arena, uint32_t size_class, const struct entry *entries,
                      uint32_t count, bool is_remote)
{
    heap_lock(&arena->lock);
    struct stack *fastbin = &arena->fastbins[size_class];
    if (fastbin->entries == NULL) {
        uint32_t limit =
            (uint32_t)size_min(FASTBIN_BYTES / class_stride(size_class), FASTBIN_MAX_BLOCKS);
        fastbin->entries = metadata_new(limit * sizeof *entries);
        fastbin->limit = fastbin->entries != NULL ? limit : 0;
    }
    if (stack_push_all(fastbin, entries, count)) {
        arena->fastbin_blocks += count;
        arena->events[EVENT_FASTBIN_PUT]++;
    } else {
        slabs_put(entries, count);
    }
    arena->events[EVENT_REMOTE_BATCH] += is_remote;
    heap_unlock(&arena->lock);
}

struct chunk arena_take_large(struct arena *arena, uint32_t pages, uint32_t alignment_pages)
{
    heap_lock(&arena->lock);
    struct chunk chunk =
        zone_take(&arena->large, pages,
                  (uint32_t)size_max(alignment_pages, config.policy.large_guard_pages), true);
    arena->large_chunks += chunk.segment != NULL;
    note_peak(arena);
    heap_unlock(&arena->lock);
    return chunk;
}

bool arena_extend_large(struct chunk chunk, uint32_t pages)
{
    struct arena *arena = arena_of_chunk(chunk);
    heap_lock(&arena->lock);
    bool extended = zone_extend(chunk, pages);
    note_peak(arena);
    heap_unlock(&arena->lock);
    return extended;
}

void arena_reserve(struct arena *arena, size_t bytes)
{
    heap_lock(&arena->lock);
    zone_reserve(&arena->large, pages_for(bytes));
    metadata_reserve(bytes);
    heap_unlock(&arena->lock);
}

void arena_hold_chunk(struct chunk chunk)
{
    tiles_set_kind(&chunk.segment->tiles, chunk.page, CHUNK_UNSORTED);
    footprint_refund((chunk_pages(chunk) - zone_note_freed(chunk)) * PAGE_BYTES);
}

void arena_list_chunk(struct chunk chunk)
{
    if (!large_unguard(chunk))
        zone_leave_guard(chunk);
    zone_give(chunk);
}

/* Ends the oldest chunk's quarantine, after a look for stale writes. */
static void unsorted_release(struct arena *arena)
{
    ASSERT(heap_is_locked(&arena->lock));
    struct chunk chunk = chunk_at(queue_pop(&arena->unsorted).address);
    arena->events[EVENT_UNSORTED_OUT]++;
    large_verify_freed(chunk, &arena->large.random);
    arena_list_chunk(chunk);
}

/* A coin toss lets a chunk in although others are due to leave, which keeps a wait from being a
 * constant. The budget sets the least wait, and the overrun is at most two such chunks. */
static void unsorted_put(struct arena *arena, struct chunk chunk)
{
    const struct queue *queue = &arena->unsorted;
    bool overruns = queue->count < queue->capacity &&
                    queue->bytes + chunk_bytes(chunk) <=
                        size_min(config.policy.unsorted_quarantine.max_bytes,
                                 queue->budget_bytes + 2 * chunk_bytes(chunk)) &&
                    random_next(&arena->large.random) % 2 == 0;
    while (!overruns && !queue_admits(&arena->unsorted, chunk_bytes(chunk)))
        unsorted_release(arena);
    arena_hold_chunk(chunk);
    queue_push(&arena->unsorted, (struct queue_item){chunk_address(chunk), chunk_bytes(chunk)});
    arena->events[EVENT_UNSORTED_IN]++;
}

void arena_give_large(struct chunk chunk, uint32_t kept_pages)
{
    struct arena *arena = arena_of_chunk(chunk);
    ASSERT(chunk_kind(chunk) == CHUNK_USED);
    heap_lock(&arena->lock);
    if (kept_pages > 0) {
        chunk = chunk_split(chunk, kept_pages);
        store_relaxed(&chunk.segment->state[chunk.page], 0);
    } else {
        arena->large_chunks--;
    }
    unsorted_put(arena, chunk);

    heap_unlock(&arena->lock);
}

bool arena_release_marked(struct arena *arena, struct purge *purge)
{
    for (; arena->unsorted.marked > 0 && purge->work > 0; purge->work -= WORK_PER_CALL)
        unsorted_release(arena);
    return arena->unsorted.marked == 0;
}
