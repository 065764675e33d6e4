/* glibc's functions that steer the allocator. */
#include "api/dispatch.h"
#include "api/sweeping.h"
#include "heap/block/owned_pages.h"
#include "heap/cache/decay.h"

/* Declared here because musl's malloc.h has none of these. */
int mallopt(int parameter, int value);
int malloc_trim(size_t pad_bytes);

enum {
    GLIBC_M_TRIM_THRESHOLD = -1,
    GLIBC_M_TOP_PAD = -2,
    GLIBC_M_MMAP_THRESHOLD = -3,
    GLIBC_M_MMAP_MAX = -4,
    GLIBC_M_ARENA_MAX = -8,
};

EXPORT int mallopt(int parameter, int value)
{
    if (!dispatch_begin("mallopt"))
        return 0;
    /* As in glibc, a negative threshold means never. */
    uint64_t threshold = value < 0 ? UINT64_MAX : (uint64_t)value;
    if (parameter == GLIBC_M_TRIM_THRESHOLD)
        tuning_set(TUNING_TRIM_THRESHOLD, threshold);
    else if (parameter == GLIBC_M_MMAP_THRESHOLD)
        tuning_set(TUNING_MMAP_THRESHOLD, threshold);
    else if (parameter == GLIBC_M_MMAP_MAX)
        tuning_set(TUNING_MMAP_MAX, value < 0 ? 0 : threshold);
    else if (parameter == GLIBC_M_ARENA_MAX && value > 0)
        tuning_set(TUNING_ARENAS, (uint64_t)value);
    if (parameter <= GLIBC_M_TRIM_THRESHOLD && parameter >= GLIBC_M_MMAP_MAX)
        owned_pages_fix_threshold(parameter >= GLIBC_M_TOP_PAD);
    heap_settle(0);
    return 1;
}

/* The pad concerns the top of glibc's brk heap, which has no counterpart here. */
EXPORT int malloc_trim(size_t pad_bytes)
{
    (void)pad_bytes;
    if (!dispatch_begin("malloc_trim"))
        return 0;
    if (config.policy.sweeps)
        sweeping_end_call(WHOLE_SWEEP);
    return heap_trim(false);
}
