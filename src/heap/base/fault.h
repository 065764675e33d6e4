/* How the heap hands over what it has detected. src/diagnose writes the report and aborts. */
#pragma once

#include "sys/compiler.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum misuse {
    MISUSE_DOUBLE_FREE,
    MISUSE_USE_AFTER_FREE,
    MISUSE_INTERIOR_POINTER,
    MISUSE_MISALIGNED_POINTER,
    MISUSE_FOREIGN_POINTER,
    MISUSE_INVALID_POINTER,
    MISUSE_OVERFLOW,
    MISUSE_UNDERFLOW,
    MISUSE_WRITE_AFTER_FREE,
    MISUSE_SIZE_MISMATCH,
    MISUSE_ALIGNMENT_MISMATCH,
    MISUSE_FAMILY_MISMATCH,
    MISUSE_STALE_CACHE_ID,
    MISUSE_NESTED_CALL,
    MISUSE_CORRUPT_HEAP,

    /* Checked copies are stopped before they leave any damage to show. */
    MISUSE_COPY_OVERFLOW,
    MISUSE_COPY_UNDERFLOW,
    MISUSE_OVER_READ,
    MISUSE_UNDER_READ,
    MISUSE_SHORT_BUFFER,
    MISUSE_COUNT,
};

struct fault {
    enum misuse kind;
    uintptr_t pointer;
    uintptr_t block; /* the start of the block concerned, or 0 where none is known */
    size_t block_size;
    ptrdiff_t offset;   /* from the block to the pointer, or to the first damaged byte */
    size_t claimed;     /* the size or alignment that the caller gave, for a mismatch */
    uintptr_t victim;   /* where an overflow was noticed, if not at its own block; or 0 */
    const char *detail; /* or NULL */

    const char *account; /* of what a checked copy would have done, or NULL */
};

/* Defined in src/diagnose. It names sys_thread()->call as the call, and any lock may be held.
 * For a write after free, `pointer` is the byte written, and the report looks up the rest. */
COLD _Noreturn void report_fault(const struct fault *fault);

/* The same, but it returns where the options tolerate the misuse. */
COLD void report_misuse(const struct fault *fault);

/* Reports a write after free in a range that is not zero. `block` is its last owner, or 0. If that is
 * tolerated, it wipes the range, unless that is a slot's. */
COLD void report_stale_write(uintptr_t start, size_t length, uintptr_t block);

static inline _Noreturn void report_corruption(const char *invariant, uintptr_t place)
{
    report_fault(
        &(struct fault){.kind = MISUSE_CORRUPT_HEAP, .pointer = place, .detail = invariant});
}

/* States an invariant where code relies on it. Only checked builds evaluate it. */
#ifdef REDOUBT_CHECKED
#define ASSERT(condition) ((condition) ? (void)0 : report_corruption(#condition, 0))
#else
#define ASSERT(condition) ((void)(false && (condition)))
#endif
