/* The heap checker. It walks every structure, and reports the first invariant that fails. */
#pragma once

#include "heap/census.h"
#include "heap/misuse.h"

/* No lock may be held. */
void heap_check(void);

/* Between the checker's two halves. */

struct tally {
    uint64_t live_blocks[ROW_COUNT];
    /* False in a forked child and in fork's handlers, where some caches cannot be read. */
    bool is_complete;
};

static inline _Noreturn void report_corruption(const char *invariant, uintptr_t place)
{
    report_fault(
        &(struct fault){.kind = MISUSE_CORRUPT_HEAP, .pointer = place, .detail = invariant});
}

static inline void expect(bool holds, const char *invariant, uintptr_t place)
{
    if (!holds)
        report_corruption(invariant, place);
}

/* While the checker runs, a block that a cache or a fastbin holds is marked: a small one by its
 * slab's free bit, a large one by this kind. */
enum {
    CHUNK_MARKED = CHUNK_UNSORTED + 100
};

void check_arena(const struct arena *arena, struct tally *tally);
