/* Wiping freed memory, and checking later that it is still zero. */
#pragma once

#include "heap/base/config.h"
#include "heap/base/fault.h"
#include "pure/block_layout.h"

/* A sampled check reads this much at each end of a freed block, and some secret lines between. */
#define CHECKED_END_BYTES 256U
#define CHECKED_SAMPLES 4

/*@ assigns \nothing;
    ensures read: \result ==> is_zeroed(start, start + length); */
static inline bool bytes_are_zero(uintptr_t start, size_t length)
{
    return vectors_are_zero(config.policy.vectors, start, length);
}

/* Clears the pages that are not zero already, so that untouched ones do not become resident. */
/*@ requires no_wrap: start + length <= UINTPTR_MAX;
    assigns \nothing;
    ensures zeroed: is_zeroed(start, start + length); */
void wipe_sparse(uintptr_t start, size_t length);

/* Copies, except between pages that are both zero already, for the same reason. Fresh ones need no look. */
/*@ requires ranges: \max(to, from) + length <= UINTPTR_MAX && may_drop(to, to + length);
    assigns \nothing; */
void copy_sparse(uintptr_t to, uintptr_t from, size_t length, bool is_to_fresh);

/*@ assigns \nothing;
    ensures read: is_zeroed(start, start + length); */
static inline void verify_zero(uintptr_t start, size_t length, uintptr_t block)
{
    if (UNLIKELY(!bytes_are_zero(start, length)))
        report_stale_write(start, length, block);
}

/* The same for one line. Being short, several in a row have their cache misses together. */
/*@ assigns \nothing; */
static ALWAYS_INLINE void verify_line(uintptr_t start, uintptr_t block)
{
    if (UNLIKELY(!short_is_zero(start, LINE_BYTES)))
        report_stale_write(start, LINE_BYTES, block);
}
