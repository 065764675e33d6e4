/* Two tables of two levels, from any address to the slab or the region that holds it. Readers take no lock:
 * entries are stored with release after what they point to, and loaded with acquire. */
#pragma once

#include "heap/base/ledger.h"
#include "pure/map_entry.h"

/* A segment, a huge block's mapping or a pool. The first member of each, and fixed for the record's life. */
struct region {
    bool is_huge; /* true of a pool too */
    bool is_pool;
};

/* All that free needs to know of the slab in 16 KiB of addresses. A racing bad free may read the two
 * from different slabs, so the word alone bounds what it can reach. */
struct unit {
    uintptr_t first_block; /* of the slab, or 0 without one; stored with release, after the word */
    uint64_t word;         /* from slab_word_make; relaxed, and left behind when the slab goes */
};

struct unit_root {
    void *leaf;    /* of LEAF_UNITS units */
    uintptr_t end; /* of the addresses that it serves, for good; 0 while it serves none */
};

/*@ predicate has_map{L} = has_ledger && 0 < config.ledger->window_start < ADDRESS_LIMIT &&
        \valid(config.unit_roots + (0 .. UNIT_ROOT_LENGTH - 1)) && \valid(config.region_roots + (0 .. REGION_ROOT_LENGTH - 1)) &&
        \base_addr(config.unit_roots) != \base_addr(config.ledger) && \base_addr(config.region_roots) != \base_addr(config.ledger) &&
        \base_addr(config.unit_roots) != \base_addr(config.region_roots);
    predicate is_beside_map{L}(char *record) = record != \base_addr(config.ledger) &&
        record != \base_addr(config.unit_roots) && record != \base_addr(config.region_roots);
    predicate is_length(integer bytes) = 0 < bytes <= 4 * REQUEST_MAX_BYTES && bytes % PAGE_BYTES == 0;
    predicate is_covered{L}(integer start, integer bytes) = are_spare(start, bytes) && start + bytes <= ADDRESS_LIMIT; */

/* NULL where there is no leaf. */
static ALWAYS_INLINE struct unit *unit_leaf_of(uintptr_t address)
{
    return load_acquire(&config.unit_roots[unit_root_index(address)].leaf);
}

/* For an address in a segment. */
static inline struct unit *unit_of(uintptr_t address)
{
    return &unit_leaf_of(address)[unit_index(address)];
}

static inline struct region *region_of(uintptr_t address)
{
    struct region **leaf = address < ADDRESS_LIMIT
                               ? load_acquire(&config.region_roots[region_root_index(address)])
                               : NULL;
    return leaf != NULL ? load_acquire(&leaf[region_index(address)]) : NULL;
}

/* For an address in a region that the caller made or has a chunk in. That has ordered the leaf and the entry. */
static inline struct region **region_entry_of(uintptr_t address)
{
    struct region **leaf = load_relaxed(&config.region_roots[region_root_index(address)]);
    return &leaf[region_index(address)];
}

bool address_map_start(void);

enum region_use {
    FOR_SEGMENT,
    FOR_HUGE,
};

/* Reserves inaccessible addresses at an unpredictable place that the table covers, or returns 0. */
/*@ requires request: has_map && is_length(bytes) && is_alignment(alignment) && alignment <= REQUEST_MAX_BYTES;
    assigns THE_REGIONS;
    ensures aligned: \result % \max(alignment, REGION_BYTES) == 0;
    ensures fresh: \result != 0 ==> is_covered(\result, bytes); */
uintptr_t region_reserve(size_t bytes, size_t alignment, enum region_use use);
/* Lengthens a huge block's reservation, if the addresses after its `end` are free. */
/*@ requires request: has_map && is_length(added_bytes) && end > 0;
    assigns THE_MAPPED, THE_ROOTS;
    ensures fresh: \result ==> is_covered(end, added_bytes); */
bool region_extend(uintptr_t end, size_t added_bytes);
/* Sets the entries for each 2 MiB that starts in a reserved range, or with NULL clears them. */
void region_publish(uintptr_t start, size_t bytes, struct region *region);
/* Unmaps reserved addresses, or failing that, purges them. */
/*@ requires spare: has_ledger && are_spare(start, bytes);
    assigns config.ledger->mapped_bytes; */
void region_unmap(uintptr_t start, size_t bytes);
/* Ends a reservation, of which the caller has moved or abandoned `forgotten_bytes`, and unmapped the rest. */
/*@ requires ledger: has_ledger;
    assigns config.ledger->mapped_bytes, config.ledger->region_count; */
void region_end(size_t forgotten_bytes);
