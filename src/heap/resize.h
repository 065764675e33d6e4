/* realloc without a copy. Runs inside the given cache's section. */
#pragma once

#include "heap/allocate.h"

/* Changes the size of a block from block_claim if that needs no copy, and makes it live again
 * either way. A huge block may get a new start. */
bool block_resize(struct cache *cache, struct block *block, size_t size);
