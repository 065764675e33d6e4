/* Keeps the heap whole across fork. */
#pragma once

/* Prepare handlers run last registered first, so the earlier this is called, the more of the
 * program's own handlers run before the allocator is locked. */
void fork_handlers_start(void);

struct lock;

/* Defined in src/diagnose, whose lock comes just before the metadata's. */
void diagnostics_for_locks(void (*apply)(struct lock *lock));
void diagnostics_in_child(void);
