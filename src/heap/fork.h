/* Keeps the heap whole across fork. */
#pragma once

/* Prepare handlers run last registered first, so the earlier this is called, the more of the
 * program's own handlers run before the allocator is locked. */
void fork_handlers_start(void);
