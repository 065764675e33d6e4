/* How freed blocks enter limbo (limbo.h) under `sweep=1`, in place of a bin or a quarantine. */
#pragma once

#include "heap/block/fast_path.h"

/* Wipes a claimed block, and puts it in limbo. Inside the cache's section. Returns the weight that the
 * caller must then pay to the sweep, which is 0 for most calls. */
size_t limbo_admit(struct cache *cache, const struct block *block);

/* The fast path for that. It claims a small block, and fails, with nothing done, where the slow path is
 * needed. */
bool limbo_try_admit(void *pointer, size_t claimed_size, const struct entry_point *from,
                     struct destination destination);
