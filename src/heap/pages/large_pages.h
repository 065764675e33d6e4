/* Wiping, checking and guarding the pages of a large chunk. The caller holds the chunk, so no lock
 * is needed. With wiping on, a free chunk is all zeros. */
#pragma once

#include "heap/pages/segment.h"

/* The bytes of a chunk that a block may use. */
static inline size_t large_capacity(struct chunk chunk)
{
    return (chunk_pages(chunk) - config.policy.large_guard_pages) * PAGE_BYTES;
}

void large_guard(struct chunk chunk);
bool large_unguard(struct chunk chunk);

/* These three take the bytes between two offsets, which have been in use. */

static ALWAYS_INLINE void large_note_used(struct chunk chunk, size_t from, size_t to)
{
    memset(&chunk.segment->dirty[chunk.page + from / PAGE_BYTES], PAGE_DIRTY,
           pages_for(to) - from / PAGE_BYTES);
}

void large_wipe_or_purge(struct chunk chunk, size_t from, size_t to, uint64_t *random);

static ALWAYS_INLINE void large_wipe(struct chunk chunk, size_t from, size_t to, uint64_t *random)
{
    if (config.policy.wipes)
        large_wipe_or_purge(chunk, from, to, random);
    else
        large_note_used(chunk, from, to);
}

/* Looks for writes into a free chunk: in all its dirty pages, or else at its ends and in samples. */
void large_verify(struct chunk chunk, bool is_whole, uint64_t *random);

/* The same, as the `check_freed` option asks. */
static inline void large_verify_freed(struct chunk chunk, uint64_t *random)
{
    if (config.policy.check_freed != CHECK_FREED_NEVER)
        large_verify(chunk, config.policy.check_freed == CHECK_FREED_WHOLE, random);
}

/* Makes sure that a chunk about to be used is zero up to an offset. It makes no page resident. */
void large_zero(struct chunk chunk, size_t to);
