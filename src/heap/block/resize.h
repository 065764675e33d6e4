/* Resizing a large or huge block, inside a cache's section. */
#pragma once

#include "heap/block/wide.h"

/* Makes a claimed block live at a new size, or else returns false and leaves it claimed. */
bool wide_resize(struct cache *cache, struct block *block, size_t size, bool must_stay);
/* The direct path: resizes a live block within its pages, without a lock, or fails with nothing done. */
bool wide_try_resize(struct cache *cache, uintptr_t pointer, size_t size);
