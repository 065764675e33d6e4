/* Memory for a call that cannot enter the heap:
 *
 * - after a report has wrecked it (base/gate.h), as in a crash reporter's handler for the abort;
 * - while a fork is stuck, perhaps on a lock of libc's that the caller holds;
 * - from the loader, in a signal handler that has interrupted the allocator.
 *
 * Each block is a mapping of its own, and ends near a guard. Nothing here takes a lock. */
#pragma once

#include "heap/base/config.h"
#include "heap/base/ledger.h"

/* Until then no call needs the rest. Only after start-up. */
static inline bool emergency_has_come(void)
{
    return UNLIKELY(peek(&config.ledger->emergency) != NULL);
}

/* Returns zeroed memory, or NULL. */
void *emergency_allocate(size_t size, size_t alignment);
bool emergency_owns(const void *pointer);
/* As redoubt_bytes_left. */
size_t emergency_bytes_left(uintptr_t address);

/* These also take blocks of the heap, whose free is deferred. */
size_t emergency_size(const void *pointer);
void emergency_free(void *pointer);

/* Once an emergency has come: hands out the deferred frees one by one, and then 0. `*cursor` starts at 0. */
uintptr_t emergency_next_deferred(uint32_t *cursor);
