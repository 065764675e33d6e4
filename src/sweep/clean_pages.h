/* Looking for writes after free in clean pages, which only blocks in limbo are worth. */
#pragma once

#include "heap/pages/segment.h"

/* Asks the kernel which of a range's clean pages a write has made resident, and reads those, or all if
 * it will not say. Returns the bytes that it has read. */
size_t pages_verify_clean(const struct segment *segment, uint32_t page, uint32_t pages);
/* Checks all of a large chunk, dirty or clean. Returns the bytes that it has read. */
size_t large_verify_every_page(struct chunk chunk);
