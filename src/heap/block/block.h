/* The life of a block of any tier, for the slow paths. All of it runs inside a cache's section. */
#pragma once

#include "heap/block/small.h"
#include "heap/block/wide.h"

/* The bin that serves a request, or NO_BIN. */
static ALWAYS_INLINE uint32_t bin_for(size_t capacity, size_t alignment)
{
    uint32_t size_class = class_for(config.class_table, capacity, alignment);
    return LIKELY(size_class < CLASS_COUNT) ? size_class : large_bin_for(capacity, alignment);
}

/* `index` is the request's bin. Returns the block's start, or 0 when memory has run out. */
uintptr_t block_allocate(struct cache *cache, const struct request *request, uint32_t index);

/* Validates the pointer and the claim. Like the next, it gives TIER_UNUSED for a call that is to do nothing. */
struct block block_check(uintptr_t pointer, const struct claim *claim);
/* Does that, and takes the block from its owner. With no bytes to be kept, it leaves live a block whose pages a fork
 * has left behind. The rest is for a claimed block, which must be checked, and then set aside, freed, resized or restored. */
struct block block_claim(uintptr_t pointer, const struct claim *claim, size_t kept_bytes);
bool block_is_damaged(const struct block *block);
void block_store_state(const struct block *block, uint64_t word);
/* Keeps a damaged block from reuse for good. Past the bound on those it fails, and the block is to be freed. */
bool block_set_aside(struct cache *cache, const struct block *block);
/* Wipes the block and puts it in quarantine. */
void block_free(struct cache *cache, const struct block *block);
/* Changes its size if that needs no copy, and otherwise makes it live again with `block->word`. A huge block
 * may move. With `must_stay`, which is for one that does not grow, it succeeds however much room is left unused. */
bool block_resize(struct cache *cache, struct block *block, size_t size, bool must_stay);

/* The new block of a realloc that moves. It gets its contents only once the old block is claimed:
 * until then a racing free could have the old one unmapped in mid-copy. */
struct destination {
    void *start;
    size_t size;
};

#define NO_DESTINATION ((struct destination){NULL, 0})

static ALWAYS_INLINE void copy_to(struct destination destination, uintptr_t block, size_t size)
{
    if (destination.start != NULL)
        memcpy(destination.start, (const void *)block, size_min(destination.size, size));
}
