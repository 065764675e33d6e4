#include "inspect/check.h"

#include "heap/arena/arena_list.h"
#include "heap/block/validator.h"
#include "heap/cache/cache_list.h"
#include "heap/cache/decay.h"
#include "heap/cache/turn.h"
#include "inspect/census.h"
#include "inspect/check_arena.h"
#include "inspect/patrol.h"
#include "pure/bin_limits.h"

static void mark_small(struct entry entry, uint32_t size_class, bool marked)
{
    struct slot slot;
    expect(slot_find(entry.block, &slot) && slot.offset == 0 &&
               (uintptr_t)slot.state == entry.state && slot_class(&slot) == size_class,
           "a cached entry names a slot of its class", entry.block);
    expect(entry.canary == canary_for(entry.block), "a cached entry carries its canary",
           entry.block);
    struct slab *slab = slab_of(entry.block);
    uint32_t index = slab_slot(slab, entry);
    expect(bitmap_test(slab->slots.free_map, index) != marked, "a block is in one place only",
           entry.block);
    (marked ? bitmap_set : bitmap_clear)(slab->slots.free_map, index);
}

static size_t mark_large(uintptr_t address, enum chunk_kind kind, bool marked)
{
    struct region *region = region_of(address);
    expect(region != NULL && !region->is_huge, "a waiting chunk lies in a segment", address);
    struct chunk chunk = chunk_at(address);
    expect(chunk_kind(chunk) == kind + (marked ? 0 : CHUNK_MARKED), "a chunk is in one place only",
           address);
    chunk.segment->tiles.kind[chunk.page] = (uint8_t)(kind + (marked ? CHUNK_MARKED : 0));
    return chunk_bytes(chunk);
}

static void mark_unsorted(const struct queue *queue, bool marked)
{
    size_t bytes = 0;
    for (uint32_t rank = 0; rank < queue->count; rank++)
        bytes += mark_large(queue->items[queue_index(queue, rank)].address, CHUNK_UNSORTED, marked);
    expect(bytes == queue->bytes &&
               (bytes <= config.policy.unsorted_quarantine.max_bytes || queue->count == 1),
           "a quarantine's bytes add up, and keep within their bound", (uintptr_t)queue);
}

static void mark_group(const struct group *group, uint32_t first, uint32_t end, uint32_t index,
                       bool marked)
{
    expect(first <= end && end <= config.policy.widest_group, "a group holds its blocks",
           (uintptr_t)group);
    for (uint32_t i = first; i < end; i++) {
        if (index < CLASS_COUNT)
            mark_small(group->entries[i], index, marked);
        else
            expect(mark_large(group->entries[i].block, CHUNK_USED, marked) == bin_stride(index),
                   "a bin holds one size", group->entries[i].block);
    }
}

static void check_open_bin(const struct bin *bin, uint32_t index)
{
    uint32_t stride = bin_stride(index), least = limit_least(bin->depth, bin->group_blocks);
    expect(bin->depth == depth_for(stride, config.policy.quarantine_depth) &&
               bin->group_blocks == group_blocks_for(stride, config.policy.widest_group) &&
               bin->group_blocks <= bin->fill && bin->fill <= config.policy.widest_group,
           "a bin has the depth and the groups of its size", (uintptr_t)bin);
    expect(least <= bin->limit &&
               bin->limit <= least + size_min(GROWTH_MAX_BYTES / stride, GROWTH_MAX_BLOCKS) &&
               bin->queued <= bin->limit + bin->group_blocks + config.policy.widest_group,
           "a bin keeps within its limit", (uintptr_t)bin);
    expect(bin->stop <= bin->left && (bin->room == 0) == (bin->size == 0) &&
               bin->span ==
                   (index < CLASS_COUNT && bin->room != 0 ? config.layouts[index].span : 0),
           "a bin's fast paths stop in time", (uintptr_t)bin);
}

/* Returns how many groups it has. */
static size_t mark_bin(const struct bin *bin, uint32_t index, bool marked)
{
    for (uint32_t i = 0; i < bin->left; i++) {
        uint32_t place = bin->ready->order[i];
        expect(place < bin->ready->count, "a ready group's order names its blocks", (uintptr_t)bin);
        mark_group(bin->ready, place, place + 1, index, marked);
    }
    mark_group(bin->filling, bin->room, bin->size, index, marked);
    size_t groups = (size_t)(bin->ready != NULL) + (bin->size != 0);
    uint32_t queued = 0;
    uint32_t freed = bin_filled(bin);
    bool has_waits = false;
    for (const struct group *group = bin->oldest; group != NULL; group = group->next, groups++) {
        queued += group->count;
        uint64_t later_frees = (uint64_t)bin->queued - queued + bin_filled(bin);
        has_waits |= group->ripe_at != 0;
        freed += has_waits ? group->count : 0;
        expect(
            (!has_waits || group->ripe_at + later_frees == bin->frees - bin->room + bin->depth) &&
                (group->next == NULL) == (group == bin->newest),
            "a group ripens with the frees that follow it", (uintptr_t)bin);
        mark_group(group, 0, group->count, index, marked);
    }
    expect(queued == bin->queued, "a bin's counts add up", (uintptr_t)bin);
    expect(freed >= size_min(bin->frees - bin->room, bin->depth),
           "a bin's newest frees are still in quarantine", (uintptr_t)bin);
    return groups;
}

static size_t count_groups(const struct group *stack)
{
    size_t groups = 0;
    for (; stack != NULL; stack = stack->next)
        groups++;
    return groups;
}

/* Adds its groups to `*groups`, and returns by how much its bins' limits have grown. */
static size_t mark_cache(const struct cache *cache, bool marked, size_t *groups)
{
    size_t limit_bytes = 0, least_bytes = 0;
    *groups += count_groups(cache->spare_groups);
    for (uint32_t index = 0; index < CACHE_BIN_COUNT; index++) {
        const struct bin *bin = &cache->bins[index];
        if (bin->limit == 0) {
            expect((bin->left | bin->stop | bin->room | bin->size | bin->queued | bin->span) == 0 &&
                       bin->ready == NULL && bin->oldest == NULL,
                   "a closed bin is empty", (uintptr_t)bin);
            continue;
        }
        check_open_bin(bin, index);
        *groups += mark_bin(bin, index, marked);
        limit_bytes += (size_t)bin->limit * bin_stride(index);
        least_bytes += (size_t)limit_least(bin->depth, bin->group_blocks) * bin_stride(index);
    }
    expect(limit_bytes == cache->limit_bytes, "a cache's byte counts add up", (uintptr_t)cache);
    expect(cache->until_tick <= TICK_CALLS, "a cache's next tick draws nearer", (uintptr_t)cache);
    return limit_bytes - least_bytes;
}

static void mark_all(bool marked)
{
    size_t limit_bytes = 0;
    size_t grown_bytes = 0;
    size_t groups = 0, made_groups = 0;
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        grown_bytes += mark_cache(cache, marked, &groups);
        limit_bytes += cache->kind != CACHE_SHARED ? cache->limit_bytes : 0;
    }
    expect(grown_bytes <= config.policy.cache_budget_bytes &&
               (limit_bytes == load_relaxed(&config.ledger->cache_bytes) || caches_are_aside()),
           "the caches keep within the cache budget", 0);
    for (uint32_t index = 0; index < arena_count(); index++) {
        const struct arena *arena = arena_at(index);
        size_t blocks = 0;
        for (uint32_t size_class = 0; size_class < CLASS_COUNT; size_class++) {
            const struct stack *fastbin = &arena->fastbins[size_class];
            expect(fastbin->count <= fastbin->limit, "a fastbin keeps within its limit",
                   size_class);
            for (uint32_t place = 0; place < fastbin->count; place++)
                mark_small(fastbin->entries[place], size_class, marked);
            blocks += fastbin->count;
        }
        expect(blocks == arena->fastbin_blocks, "the fastbins' counts add up", (uintptr_t)arena);
        mark_unsorted(&arena->unsorted, marked);
        groups += count_groups(arena->spare_groups);
        made_groups += arena->made_groups;
    }
    expect(groups == made_groups || caches_are_aside() || config.caches->has_lost_caches,
           "a group is in exactly one place", 0);
}

static void check_huge(struct tally *tally)
{
    size_t live_bytes = 0;
    size_t freed_count = 0;
    size_t isolated_count = 0;
    size_t used_slots = 0;
    size_t live_pooled = 0;
    for (struct huge *huge = config.huge->all; huge != NULL; huge = huge->next_all) {
        uint64_t word = load_acquire(&huge->state);
        freed_count += word != 0 && !state_is_live(word) && !state_is_in_limbo(word);
        used_slots += word != 0 && huge->pool != NULL;
        if (!state_is_live(word))
            continue;
        live_pooled += huge->pool != NULL;
        isolated_count += load_relaxed(&huge->is_isolated);
        struct block block = block_find(huge->body);
        expect(block.tier == TIER_HUGE && block.huge == huge && block.size <= huge_capacity(huge),
               "a huge block lies in its mapping", huge->body);
        tally->live_blocks[ROW_HUGE]++;
        live_bytes += huge->body_bytes;
    }
    for (const struct guarded_pool *pool = config.huge->pools.mapped; pool != NULL;
         pool = pool->next)
        used_slots -= pool->used_slots;
    /* A thread that a fork has lost, or set aside, may have claimed one to resize it. That is never a sampled one. */
    bool has_none_claimed =
        live_bytes == config.huge->live_bytes && freed_count == config.huge->quarantine.count;
    expect((has_none_claimed || !tally->is_complete) &&
               isolated_count == config.huge->live_isolated && used_slots == 0 &&
               live_pooled == config.huge->live_pooled,
           "the huge blocks' counts add up", 0);
    expect(tuning_get(TUNING_MMAP_THRESHOLD) <= config.policy.segment_bytes / 2,
           "a block above half a segment is huge", 0);
}

/* Another thread may be between its call and the settling that ends it. */
static void check_allowance(const struct tally *tally)
{
    const struct ledger *ledger = config.ledger;
    expect(tally->idle_bytes == load_relaxed(&ledger->idle_bytes) &&
               tally->empty_bytes == load_relaxed(&ledger->empty_bytes) &&
               tally->committed_bytes == load_relaxed(&ledger->committed_bytes) &&
               tally->reused_bytes == load_relaxed(&ledger->reused_bytes),
           "the idle pages add up", 0);
    expect(!is_single_threaded() || !heap_has_surplus() || load_relaxed(&config.decay->is_behind),
           "free memory keeps within its allowance", 0);
}

static void check_totals(const struct tally *tally)
{
    struct census census;
    census_take(&census);
    for (uint32_t row = 0; row < ROW_COUNT; row++)
        expect(census.rows[row].live.blocks == tally->live_blocks[row] &&
                   tally->live_blocks[row] <= census.counts.allocations[row],
               "the live counts match the state words", row);
    expect(census.footprint_bytes == census.total.live.bytes + census.total.cached.bytes +
                                         census.total.quarantined.bytes + census.slab_free_bytes +
                                         census.dirty_bytes + census.metadata_bytes,
           "the footprint adds up", 0);
}

void heap_check(void)
{
    heap_freeze();
    struct tally tally = {.is_complete = !caches_are_aside() && !config.caches->has_lost_caches};
    mark_all(true);
    for (uint32_t index = 0; index < arena_count(); index++)
        check_arena(arena_at(index), &tally);
    check_allowance(&tally);
    check_huge(&tally);
    mark_all(false);
    if (tally.is_complete)
        check_totals(&tally);
    heap_thaw();
    patrol_all_seals(sys_thread()->call);
}
