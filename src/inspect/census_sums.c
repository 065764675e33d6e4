#include "inspect/census_sums.h"

uint64_t sum_of_rows(const uint64_t counts[ROW_COUNT])
{
    uint64_t sum = 0;
    for (uint32_t row = 0; row < ROW_COUNT; row++)
        sum += counts[row];
    return sum;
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

/* In an estimate the cache's owner may be at work. The newest `depth` frees count as in quarantine. */
RACY void census_add_cache(struct census_row *rows, const struct cache *cache)
{
    for (uint32_t index = 0; index < CACHE_BIN_COUNT; index++) {
        const struct bin *bin = &cache->bins[index];
        struct census_row *row = &rows[bin_row(index)];
        uint64_t room = glimpse(bin->room);
        uint64_t waiting = glimpse(bin->queued) + size_above(glimpse(bin->size), room);
        uint64_t quarantined =
            size_min(waiting, size_min(glimpse(bin->frees) - room, glimpse(bin->depth)));
        uint64_t cached = waiting - quarantined + glimpse(bin->left);
        move_from_live(row, &row->quarantined, quarantined, quarantined * bin_stride(index));
        move_from_live(row, &row->cached, cached, cached * bin_stride(index));
    }
}

void census_add_arena(struct census *census, const struct arena *arena,
                      const struct slab_layout *layouts, size_t unsorted_bytes)
{
    for (uint32_t size_class = 0; size_class < CLASS_COUNT; size_class++) {
        const struct slab_class *held = &arena->slabs.classes[size_class];
        uint64_t fastbin_blocks = arena->fastbins[size_class].count;
        const struct slab_layout *layout = &layouts[size_class];
        struct census_row *row = &census->rows[size_class];
        uint64_t slab_bytes = held->slab_count * layout->unit_count * SLAB_UNIT_BYTES;
        add(&row->live, held->taken_blocks, held->taken_blocks * layout->stride);
        move_from_live(row, &row->cached, fastbin_blocks, fastbin_blocks * layout->stride);
        census->limbo_blocks[size_class] +=
            arena->departed.limbo_blocks[size_class] - held->released_blocks;
        row->slabs += held->slab_count;
        row->slab_bytes += slab_bytes;
        census->slab_free_bytes -= held->taken_blocks * layout->stride;
    }
    census->slab_free_bytes += arena->slabs.touched_pages * PAGE_BYTES;
    struct census_row *large = &census->rows[ROW_LARGE];
    add(&large->live, arena->large_chunks, arena_large_pages(arena) * PAGE_BYTES);
    add(&large->quarantined, arena->unsorted.count, unsorted_bytes);
    census->dirty_bytes += arena_idle_pages(arena) * PAGE_BYTES - unsorted_bytes;
}

RACY void census_add_limbo(struct census *census, const struct cache *cache)
{
    for (uint32_t size_class = 0; size_class < CLASS_COUNT; size_class++)
        census->limbo_blocks[size_class] += glimpse(cache->counts.limbo_blocks[size_class]);
}

void census_count_arena(struct census *census, const struct arena *arena)
{
    struct counts *counts = &census->counts;
    counts_add(counts, &arena->departed);
    counters_add(counts->events, arena->events, EVENT_COUNT);
    counters_add(counts->events, arena->slabs.zone.events, EVENT_COUNT);
    counters_add(counts->events, arena->large.events, EVENT_COUNT);
}

RACY void census_count_cache(struct census *census, const struct cache *cache)
{
    cache_count(cache, &census->counts);
    census->thread_caches += cache->kind == CACHE_THREAD;
    census->explicit_caches += cache->kind == CACHE_EXPLICIT;
}

void census_begin(struct census *census, const struct ledger *ledger, uint32_t arenas)
{
    *census = (struct census){
        .metadata_bytes = load_relaxed(&ledger->metadata_bytes),
        .footprint_bytes = load_relaxed(&ledger->footprint_bytes),
        .peak_footprint_bytes = load_relaxed(&ledger->peak_footprint_bytes),
        .mapped_bytes = load_relaxed(&ledger->mapped_bytes),
        .guards_skipped = load_relaxed(&ledger->guards_skipped),
        .sweeps = peek(&ledger->sweeps),
        .blind_sweeps = peek(&ledger->blind_sweeps),
        .held_bytes = peek(&ledger->held_bytes),
        .arenas = arenas,
    };
}

void census_add_huge(struct census *census, const struct huge_list *huge)
{
    census->guarded_blocks = huge->live_isolated;
    add(&census->rows[ROW_HUGE].live, huge->live_count, huge->live_bytes);
    add(&census->rows[ROW_HUGE].quarantined, huge->quarantine.count, 0);
}

void census_add_up(struct census *census)
{
    for (uint32_t size_class = 0; size_class < CLASS_COUNT; size_class++) {
        struct census_row *row = &census->rows[size_class];
        uint64_t blocks = census->limbo_blocks[size_class];
        if (blocks <= INT64_MAX) /* an estimate may miss the caches that counted them */
            move_from_live(row, &row->quarantined, blocks, blocks * class_stride(size_class));
    }
    for (struct census_row *row = census->rows; row < census->rows + ROW_COUNT; row++) {
        /* An estimate may have found blocks in a cache that it did not see leave their arena. */
        if ((int64_t)row->live.blocks < 0 || (int64_t)row->live.bytes < 0)
            row->live = (struct amount){0};
        add(&census->total.live, row->live.blocks, row->live.bytes);
        add(&census->total.cached, row->cached.blocks, row->cached.bytes);
        add(&census->total.quarantined, row->quarantined.blocks, row->quarantined.bytes);
        census->total.slabs += row->slabs;
        census->total.slab_bytes += row->slab_bytes;
    }
    /* Slots in limbo count whole, though their pages may have gone back. */
    if (census->slab_free_bytes > INT64_MAX) {
        census->total.quarantined.bytes =
            size_above(census->total.quarantined.bytes, -census->slab_free_bytes);
        census->slab_free_bytes = 0;
    }
    /* Between fork's handlers, the allocations of caches that are set aside go uncounted. */
    census->allocations =
        size_max(sum_of_rows(census->counts.allocations), census->total.live.blocks);
}
