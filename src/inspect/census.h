/* One consistent count of everything in the heap. All statistics come from it. */
#pragma once

#include "inspect/census_sums.h"

/* Pauses all caches and takes every lock, so that nothing changes. No lock may be held, and the
 * caller must not allocate until heap_thaw. */
void heap_freeze(void);
void heap_thaw(void);

/* Counts the blocks and bytes without a pause, and leaves out `counts`. It is exact unless other
 * threads are at work, and then near. No lock may be held. */
void census_estimate(struct census *census);

/* These need a frozen heap. */
void census_take(struct census *census);
/* The dirty pages of the chunks in an arena's quarantine. */
size_t census_unsorted_bytes(const struct arena *arena);
