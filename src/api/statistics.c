/* The functions that give statistics. */
#include "redoubt.h"

#include "api/dispatch.h"
#include "heap/census.h"

EXPORT void redoubt_get_stats(struct redoubt_stats *stats, size_t stats_bytes)
{
    memset(stats, 0, stats_bytes);
    if (!dispatch_begin(__func__))
        return;
    struct census census;
    heap_freeze();
    census_take(&census);
    heap_thaw();
    struct redoubt_stats all = {
        .live_blocks = census.total.live.blocks,
        .live_bytes = census.total.live.bytes,
        .cached_bytes = census.total.cached.bytes,
        .quarantined_bytes = census.total.quarantined.bytes,
        .slab_free_bytes = census.slab_free_bytes,
        .dirty_bytes = census.dirty_bytes,
        .metadata_bytes = census.metadata_bytes,
        .footprint_bytes = census.footprint_bytes,
        .peak_footprint_bytes = census.peak_footprint_bytes,
        .mapped_bytes = census.mapped_bytes,
        .arenas = census.arenas,
        .thread_caches = census.thread_caches,
    };
    for (uint32_t row = 0; row < ROW_COUNT; row++) {
        all.allocations += census.counts.allocations[row];
        all.cache_misses += census.counts.misses[row];
    }
    all.frees = all.allocations - all.live_blocks;
    memcpy(stats, &all, size_min(stats_bytes, sizeof all));
}
