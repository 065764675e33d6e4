/* The system call behind every purge. */
#pragma once

#include "heap/base/ledger.h"

/* Gives whole system pages back. They read as zero afterwards, unless it returns false. */
/*@ requires spare: has_ledger && are_spare(start, bytes);
    assigns THE_DISCARDING;
    ensures zeroed: \result ==> is_zeroed(start, start + bytes); */
bool discard_pages(uintptr_t start, size_t bytes);
/* Whether even a page of metadata cannot be purged, as after mlockall. */
/*@ requires ledger: has_ledger;
    assigns \nothing; */
bool all_memory_is_locked(void);
