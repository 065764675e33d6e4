/* Names for sets of places that many assigns clauses of src/heap share. */
#pragma once

#define THE_FOOTPRINT config.ledger->footprint_bytes, config.ledger->peak_footprint_bytes
#define THE_DISCARDING config.ledger->discarding, config.ledger->probe_count
#define THE_GUARDS                                                                                 \
    config.ledger->guard_maps, config.ledger->guards_skipped, config.ledger->light_guards
#define THE_MAPPED config.ledger->mapped_bytes, config.ledger->metadata_mapped_bytes
// clang-format off
#define THE_ROOTS                                                                                  \
    config.unit_roots[0 .. UNIT_ROOT_LENGTH - 1], config.region_roots[0 .. REGION_ROOT_LENGTH - 1]
// clang-format on
#define THE_REGIONS THE_MAPPED, THE_ROOTS, config.ledger->region_count, config.ledger->random
#define THE_COMMITTED(segment)                                                                     \
    segment->committed_pages, segment->empty_pages, config.ledger->committed_bytes,                \
        config.ledger->empty_bytes, config.ledger->metadata_bytes, THE_FOOTPRINT
#define THE_PLACE(huge)                                                                            \
    huge->start, huge->reserved_bytes, huge->first_page, huge->block, huge->body, huge->body_bytes
#define THE_HUGE_COUNTS                                                                            \
    config.huge->live_count, config.huge->live_bytes, config.huge->live_pooled,                    \
        config.huge->live_isolated
#define THE_SECTION(cache) cache->section, cache->turns_inline
#define THE_LIMIT(cache, index)                                                                    \
    cache->bins[index].limit, cache->limit_bytes, config.ledger->cache_bytes
