/* Allocation and release in any tier. All of it runs inside the given cache's section. */
#pragma once

#include "heap/block.h"
#include "heap/cache.h"

struct request {
    size_t size;
    size_t alignment; /* a power of two, at least MIN_ALIGNMENT */
    enum family family;
    bool zeroed;
    bool growing;  /* realloc is moving it to grow, so it gets headroom */
    bool creeping; /* see slot_gets_headroom */
    bool watched;  /* see state_word.h */
    bool isolated; /* gets a mapping of its own, whatever its size */
};

/* Half the limit leaves room for headroom. */
static inline bool request_is_possible(const struct request *request)
{
    return request->size <= REQUEST_MAX_BYTES / 2 && request->alignment <= REQUEST_MAX_BYTES / 2;
}

/* Whether realloc moves a block to a slot with room to grow; its slack has to fit in the state word.
 * Fast and slow paths must agree, or sampled blocks would move more often and bias the profile. */
static ALWAYS_INLINE bool slot_gets_headroom(size_t old_size, size_t size)
{
    return size <= STATE_DETAIL_LIMIT && size_is_creeping(old_size, size);
}

/* A growing block gets its mapping early: mremap needs no copy, and leaves no old one resident. */
static inline size_t mapping_threshold(bool is_growing)
{
    return size_min(tuning_get(TUNING_MMAP_THRESHOLD),
                    is_growing ? config.heap_bytes / 16 : SIZE_MAX);
}

/* Returns the block's start, or 0 when memory has run out. */
uintptr_t block_allocate(struct cache *cache, const struct request *request);

/* The new block of a realloc that moves. It gets its contents only once the old block is claimed:
 * until then a racing free could have the old one unmapped in mid-copy. */
struct heir {
    void *start;
    size_t size;
};

#define NO_HEIR ((struct heir){NULL, 0})

static ALWAYS_INLINE void heir_receive(struct heir heir, uintptr_t block, size_t size)
{
    if (heir.start != NULL)
        memcpy(heir.start, (const void *)block, size_min(heir.size, size));
}

/* Wipes and quarantines a block from block_claim. */
void block_release(struct cache *cache, const struct block *block);

/* Reports a write into a small block since it was freed, as the `check_freed` option asks. */
void slot_verify_freed(struct entry entry, uint32_t stride, uint64_t *random);
/* Leaves no user data, with wiping on, and no canary in a claimed small block. */
void slot_wipe(uintptr_t block, size_t size, uint32_t stride);
