/* Memory for the allocator's own state, in guarded mappings of its own. It is never unmapped and
 * never changes type, so a racing bad free can read a stale pointer to it safely. */
#pragma once

#include "heap/base/ledger.h"

/* Also makes the ledger, the gate and the tunings, which allocating metadata relies on. */
bool metadata_start(void);
/* Undoes metadata_start after a failed start-up. */
void metadata_abandon(void);

/* Keeps the ledger's count of metadata still, for a census. */
struct lock *metadata_lock(void);

/* Whether an address is in metadata, or in its guards. Needs no lock. */
bool metadata_holds(uintptr_t address);

/* Both return zeroed memory, or NULL. The first aligns it to a cache line. The second gives whole
 * system pages for a sparse table, and metadata_zero can return them to the system. */
void *metadata_new(size_t bytes);
void *metadata_new_pages(size_t bytes);
void metadata_zero(void *pages, size_t bytes);

/* Maps in advance, up to a bound, what so many bytes of slabs would need. */
void metadata_reserve(size_t block_bytes);

/* A sparse table enters the footprint only as its owner uses it. The caller is in a section, or holds
 * an arena's or the cache list's lock, all of which a census waits for. */
/*@ requires ledger: has_ledger;
    assigns config.ledger->metadata_bytes, THE_FOOTPRINT; */
void metadata_use(size_t bytes);
void metadata_disuse(size_t bytes);

/* Copies an array from metadata_new_pages to a larger one and returns that, or NULL. */
void *metadata_grow(void *pages, size_t old_bytes, size_t new_bytes);
