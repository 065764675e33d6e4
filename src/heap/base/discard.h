/* The system call behind every purge. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Gives whole system pages back. They read as zero afterwards, unless it returns false. */
bool discard_pages(uintptr_t start, size_t bytes);
/* Whether even a page of metadata cannot be purged, as after mlockall. */
bool all_memory_is_locked(void);
