#include "heap/census.h"

#include "heap/arena_list.h"
#include "heap/cache_list.h"
#include "heap/cache_pause.h"
#include "heap/huge.h"
#include "heap/metadata.h"

/* With all sections closed, only decay, a trim or diagnostics can be at work, under these locks. */
void heap_freeze(void)
{
    caches_pause();
    for (uint32_t index = 0; index < arena_count(); index++)
        lock_take(&arena_at(index)->lock);
    lock_take(&config.huge->lock);
    lock_take(&config.metadata->lock);
}

void heap_thaw(void)
{
    lock_drop(&config.metadata->lock);
    lock_drop(&config.huge->lock);
    for (uint32_t index = 0; index < arena_count(); index++)
        lock_drop(&arena_at(index)->lock);
    caches_resume();
}

static void add(struct amount *amount, uint64_t blocks, uint64_t bytes)
{
    amount->blocks += blocks;
    amount->bytes += bytes;
}

/* Blocks count as live from when they leave a slab or a zone, until they are found elsewhere. */
static void move_from_live(struct census_row *row, struct amount *to, uint64_t blocks,
                           uint64_t bytes)
{
    add(&row->live, -blocks, -bytes);
    add(to, blocks, bytes);
}

void census_add_cache(struct census_row *rows, const struct cache *cache)
{
    for (uint32_t index = 0; index < CACHE_BIN_COUNT; index++) {
        const struct bin *bin = &cache->bins[index];
        struct census_row *row = &rows[size_min(index, ROW_LARGE)];
        uint64_t quarantined = 0;
        for (uint32_t place = 0; place < bin->quarantine.depth; place++)
            quarantined += bin->quarantine.entries[place].block != 0;
        move_from_live(row, &row->quarantined, quarantined, quarantined * bin->stride);
        move_from_live(row, &row->cached, bin->stack.count,
                       (uint64_t)bin->stack.count * bin->stride);
    }
    move_from_live(&rows[ROW_LARGE], &rows[ROW_LARGE].quarantined, cache->large_quarantine.count,
                   cache->large_quarantine_bytes);
}

static void add_arena(struct census *census, const struct arena *arena)
{
    for (uint32_t size_class = 0; size_class < CLASS_COUNT; size_class++) {
        const struct arena_class *held = &arena->classes[size_class];
        const struct slab_layout *layout = &config.layouts[size_class];
        struct census_row *row = &census->rows[size_class];
        uint64_t slab_bytes = held->slab_count * layout->unit_count * SLAB_UNIT_BYTES;
        add(&row->live, held->taken_blocks, held->taken_blocks * layout->stride);
        move_from_live(row, &row->cached, held->fastbin.count,
                       (uint64_t)held->fastbin.count * layout->stride);
        row->slabs += held->slab_count;
        row->slab_bytes += slab_bytes;
        census->slab_free_bytes += slab_bytes - held->taken_blocks * layout->stride;
    }
    struct census_row *large = &census->rows[ROW_LARGE];
    add(&large->live, arena->large_chunks,
        arena->large.used_pages * PAGE_BYTES - arena->unsorted_bytes);
    add(&large->quarantined, arena->events[EVENT_UNSORTED_IN] - arena->events[EVENT_UNSORTED_OUT],
        arena->unsorted_bytes);
    census->dirty_bytes += (arena->slabs.dirty_pages + arena->large.dirty_pages) * PAGE_BYTES;
    counts_add(&census->counts, &arena->departed);
    for (uint32_t event = 0; event < EVENT_COUNT; event++)
        census->counts.events[event] += arena->events[event];
}

static void add_cache(struct census *census, const struct cache *cache)
{
    if (cache_is_still(cache))
        census_add_cache(census->rows, cache);
    cache_count(cache, &census->counts);
    census->thread_caches += cache->kind == CACHE_THREAD;
    census->explicit_caches += cache->kind == CACHE_EXPLICIT;
}

void census_take(struct census *census)
{
    *census = (struct census){
        .metadata_bytes = load_relaxed(&config.ledger->metadata_bytes),
        .footprint_bytes = load_relaxed(&config.ledger->footprint_bytes),
        .peak_footprint_bytes = load_relaxed(&config.ledger->peak_footprint_bytes),
        .mapped_bytes = load_relaxed(&config.ledger->mapped_bytes),
        .guards_skipped = load_relaxed(&config.ledger->guards_skipped),
        .arenas = arena_count(),
    };
    for (uint32_t index = 0; index < census->arenas; index++)
        add_arena(census, arena_at(index));
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache))
        add_cache(census, cache);
    add_cache(census, config.caches->shared);
    add(&census->rows[ROW_HUGE].live, config.huge->live_count, config.huge->live_bytes);
    add(&census->rows[ROW_HUGE].quarantined, config.huge->freed_count, 0);
    for (const struct census_row *row = census->rows; row < census->rows + ROW_COUNT; row++) {
        add(&census->total.live, row->live.blocks, row->live.bytes);
        add(&census->total.cached, row->cached.blocks, row->cached.bytes);
        add(&census->total.quarantined, row->quarantined.blocks, row->quarantined.bytes);
        census->total.slabs += row->slabs;
        census->total.slab_bytes += row->slab_bytes;
    }
}
