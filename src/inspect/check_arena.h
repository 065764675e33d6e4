/* The checker's walk over one arena's segments, chunks, slabs and lists. */
#pragma once

#include "heap/arena/arena.h"

struct tally {
    uint64_t live_blocks[ROW_COUNT];
    size_t idle_bytes;
    size_t empty_bytes;
    size_t committed_bytes;
    size_t reused_bytes;
    bool is_complete; /* false if some caches are lost or set aside, with the blocks in them */
};

static inline void expect(bool holds, const char *invariant, uintptr_t place)
{
    if (!holds)
        report_corruption(invariant, place);
}

/* While the checker runs, a block that a cache, a fastbin or the unsorted bin holds is marked: a
 * small one by its slab's free bit, a large one by adding this to its kind. */
#define CHUNK_MARKED 100

void check_arena(const struct arena *arena, struct tally *tally);
