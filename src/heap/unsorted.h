/* The unsorted bin: the large tier's quarantine. Freed chunks wait in it, first in, first out,
 * until it is over its byte budget; the newest always stays. Under the arena's lock. */
#pragma once

#include "heap/arena.h"

void unsorted_put(struct arena *arena, struct chunk chunk);

/* Checks, merges and bins the oldest chunks, until `total` have left since start-up. */
void unsorted_release_until(struct arena *arena, uint64_t total);
