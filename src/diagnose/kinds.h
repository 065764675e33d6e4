/* What reports, suppressions and metrics call each kind of misuse. Two kinds may share a name. */
#pragma once

#include "heap/base/fault.h"

static inline const char *kind_name(enum misuse kind)
{
    static const char *const names[] = {
        [MISUSE_DOUBLE_FREE] = "double free",
        [MISUSE_USE_AFTER_FREE] = "use after free",
        [MISUSE_INTERIOR_POINTER] = "interior pointer",
        [MISUSE_MISALIGNED_POINTER] = "misaligned pointer",
        [MISUSE_FOREIGN_POINTER] = "foreign pointer",
        [MISUSE_INVALID_POINTER] = "invalid pointer",
        [MISUSE_OVERFLOW] = "overflow",
        [MISUSE_UNDERFLOW] = "underflow",
        [MISUSE_WRITE_AFTER_FREE] = "write after free",
        [MISUSE_SIZE_MISMATCH] = "size mismatch",
        [MISUSE_ALIGNMENT_MISMATCH] = "alignment mismatch",
        [MISUSE_FAMILY_MISMATCH] = "family mismatch",
        [MISUSE_STALE_CACHE_ID] = "stale cache id",
        [MISUSE_NESTED_CALL] = "nested call",
        [MISUSE_CORRUPT_HEAP] = "corrupt heap",
        [MISUSE_COPY_OVERFLOW] = "overflow",
        [MISUSE_COPY_UNDERFLOW] = "underflow",
        [MISUSE_OVER_READ] = "over-read",
        [MISUSE_UNDER_READ] = "under-read",
        [MISUSE_SHORT_BUFFER] = "short buffer",
    };
    return names[kind];
}
