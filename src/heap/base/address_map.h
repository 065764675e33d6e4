/* A two-level table from any address to the slab or region that holds it. Readers take no lock:
 * entries are stored with release after what they point to, and loaded with acquire. */
#pragma once

#include "heap/base/config.h"
#include "pure/map_entry.h"

/* A segment, a huge block's mapping or a pool. The first member of each, and fixed for the record's life. */
struct region {
    bool is_huge; /* true of a pool too */
    bool is_pool;
};

/* The leaves for 2 GiB of addresses. Only slab segments need the second, which is much the larger. */
struct root_entry {
    struct region **regions; /* LEAF_REGIONS of them */
    uint64_t *units;         /* LEAF_UNITS, each zero or a word from unit_entry_make */
};

static ALWAYS_INLINE uint64_t *unit_leaf_of(uintptr_t address)
{
    return root_index(address) < ROOT_LENGTH ? load_acquire(&config.root[root_index(address)].units)
                                             : NULL;
}

static inline struct region *region_of(uintptr_t address)
{
    struct region **leaf = root_index(address) < ROOT_LENGTH
                               ? load_acquire(&config.root[root_index(address)].regions)
                               : NULL;
    return leaf != NULL ? load_acquire(&leaf[region_index(address)]) : NULL;
}

/* For an address in a region. */
static inline struct region **region_entry_of(uintptr_t address)
{
    return &load_acquire(&config.root[root_index(address)].regions)[region_index(address)];
}

/* For an address in a slab segment. */
static inline uint64_t *unit_entry_of(uintptr_t address)
{
    return &load_acquire(&config.root[root_index(address)].units)[unit_index(address)];
}

bool address_map_start(void);

enum region_use {
    FOR_SLABS,
    FOR_LARGE,
    FOR_HUGE,
};

/* Reserves inaccessible addresses at an unpredictable place that the table covers, or returns 0. */
uintptr_t region_reserve(size_t bytes, size_t alignment, enum region_use use);
/* Lengthens a huge block's reservation, if the addresses after its `end` are free. */
bool region_extend(uintptr_t end, size_t added_bytes);
/* Sets the entries for each 2 MiB that starts in a reserved range, or with NULL clears them. */
void region_publish(uintptr_t start, size_t bytes, struct region *region);
/* Unmaps reserved addresses, or failing that, purges them. */
void region_unmap(uintptr_t start, size_t bytes);
/* Ends a reservation, of which the caller has moved or abandoned `forgotten_bytes`, and unmapped the rest. */
void region_end(size_t forgotten_bytes);
