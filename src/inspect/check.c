#include "inspect/check.h"

#include "heap/arena/arena_list.h"
#include "heap/block/seal.h"
#include "heap/cache/cache_list.h"
#include "heap/cache/limits.h"
#include "inspect/census.h"
#include "inspect/check_arena.h"

static void mark_small(struct entry entry, uint32_t size_class, bool marked)
{
    struct slot slot;
    expect(slot_find(entry.block, &slot) && slot.offset == 0 &&
               (uintptr_t)slot.state == entry.state &&
               unit_entry_class(slot.map_entry) == size_class,
           "a cached entry names a slot of its class", entry.block);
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

static void mark_queue(const struct queue *queue, size_t max_bytes, enum chunk_kind kind,
                       bool marked)
{
    size_t bytes = 0;
    for (uint32_t rank = 0; rank < queue->count; rank++)
        bytes += mark_large(queue->items[queue_index(queue, rank)].address, kind, marked);
    expect(bytes == queue->bytes && (bytes <= max_bytes || queue->count == 1),
           "a quarantine's bytes add up, and keep within their bound", (uintptr_t)queue);
}

static void mark_bin(const struct bin *bin, uint32_t index, bool marked)
{
    const struct belt *belt = &bin->belt;
    expect(belt_is_ordered(belt), "a belt's parts are in order", (uintptr_t)bin);
    expect((size_t)(belt->end - belt->next) <= bin_most_blocks(index, bin->limit),
           "a bin keeps within its limit", (uintptr_t)bin);
    for (const struct entry *entry = belt->next; entry != belt->tail; entry++) {
        if (index < CLASS_COUNT)
            mark_small(*entry, index, marked);
        else
            expect(mark_large(entry->block, CHUNK_USED, marked) == bin->stride,
                   "a bin holds one size", entry->block);
    }
}

/* Returns what the cache has drawn on the budget, beyond its basic bins at their first limits. */
static size_t mark_cache(const struct cache *cache, bool marked)
{
    size_t committed_bytes = cache->holds_large ? config.policy.cache_quarantine.max_bytes : 0;
    size_t basic_bytes = 0;
    mark_queue(&cache->large_quarantine, committed_bytes, CHUNK_USED, marked);
    for (uint32_t index = 0; index < CACHE_BIN_COUNT; index++) {
        const struct bin *bin = &cache->bins[index];
        mark_bin(bin, index, marked);
        committed_bytes += (size_t)bin_most_blocks(index, bin->limit) * bin->stride;
        basic_bytes += bin->limit != 0 && bin_is_basic(cache, index) ? bin_first_bytes(index) : 0;
    }
    expect(committed_bytes == cache->committed_bytes, "a cache's byte counts add up",
           (uintptr_t)cache);
    expect(cache->until_tick <= TICK_WEIGHT, "a cache's next tick draws nearer", (uintptr_t)cache);
    return committed_bytes - basic_bytes;
}

static void mark_all(bool marked)
{
    size_t committed_bytes = 0;
    size_t drawn_bytes = 0;
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        drawn_bytes += mark_cache(cache, marked);
        committed_bytes += cache->kind != CACHE_SHARED ? cache->committed_bytes : 0;
    }
    expect(drawn_bytes <= config.policy.cache_budget_bytes &&
               (committed_bytes == load_relaxed(&config.ledger->cache_bytes) || caches_are_aside()),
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
        mark_queue(&arena->unsorted, config.policy.unsorted_quarantine.max_bytes, CHUNK_UNSORTED,
                   marked);
    }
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
        seal_verify(block_seal(&block));
        tally->live_blocks[ROW_HUGE]++;
        live_bytes += huge->body_bytes;
    }
    for (const struct guarded_pool *pool = config.huge->pools.mapped; pool != NULL;
         pool = pool->next)
        used_slots -= pool->used_slots;
    expect(live_bytes == config.huge->live_bytes && freed_count == config.huge->quarantine.count &&
               isolated_count == config.huge->live_isolated && used_slots == 0 &&
               live_pooled == config.huge->live_pooled,
           "the huge blocks' counts add up", 0);
    expect(tuning_get(TUNING_MMAP_THRESHOLD) <= config.policy.segment_bytes / 2,
           "a block above half a segment is huge", 0);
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
    struct tally tally = {.is_still = !caches_are_aside()};
    tally.is_complete = tally.is_still && !config.caches->has_lost_caches;
    mark_all(true);
    for (uint32_t index = 0; index < arena_count(); index++)
        check_arena(arena_at(index), &tally);

    expect(tally.idle_bytes == load_relaxed(&config.ledger->idle_bytes), "the idle pages add up",
           0);
    check_huge(&tally);
    mark_all(false);
    if (tally.is_complete)
        check_totals(&tally);
    heap_thaw();
}
