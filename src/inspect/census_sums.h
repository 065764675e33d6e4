/* The arithmetic of a census. It follows no pointer, so `redoubt inspect` can run it on copies of
 * another process's structures, whatever they hold. */
#pragma once

#include "heap/arena/huge.h"
#include "heap/base/ledger.h"
#include "heap/cache/cache.h"

struct amount {
    uint64_t blocks;
    uint64_t bytes; /* of slots, chunks or mappings */
};

/* A size class, or the large or the huge tier. Frees are allocations less live blocks. */
struct census_row {
    struct amount live;
    struct amount cached; /* in bins and fastbins */
    struct amount quarantined;
    uint64_t slabs;
    uint64_t slab_bytes;
};

struct census {
    struct census_row rows[ROW_COUNT];
    struct census_row total;
    struct counts counts;
    uint64_t allocations;
    uint64_t slab_free_bytes;
    uint64_t dirty_bytes;
    uint64_t metadata_bytes;
    uint64_t footprint_bytes;
    uint64_t peak_footprint_bytes;
    uint64_t mapped_bytes;
    uint64_t guards_skipped;
    uint64_t limbo_blocks[CLASS_COUNT];
    uint64_t sweeps;
    uint64_t blind_sweeps;
    uint64_t held_bytes;
    uint64_t guarded_blocks;
    uint32_t arenas;
    uint32_t thread_caches;
    uint32_t explicit_caches;
};

uint64_t sum_of_rows(const uint64_t counts[ROW_COUNT]);

/* A census begins, takes in each part in any order, and is added up. */
void census_begin(struct census *census, const struct ledger *ledger, uint32_t arenas);
void census_add_up(struct census *census);

/* These take in blocks and bytes. `unsorted_bytes` is what is dirty of the arena's quarantine, and
 * `rows` has ROW_COUNT. */
void census_add_arena(struct census *census, const struct arena *arena,
                      const struct slab_layout *layouts, size_t unsorted_bytes);
void census_add_cache(struct census_row *rows, const struct cache *cache);
void census_add_limbo(struct census *census, const struct cache *cache);
void census_add_huge(struct census *census, const struct huge_list *huge);

/* These take in the counts of calls and events. */
void census_count_arena(struct census *census, const struct arena *arena);
void census_count_cache(struct census *census, const struct cache *cache);
