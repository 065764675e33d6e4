#include "heap/block/small.h"

void small_wipe_long(uintptr_t block, uint32_t stride)
{
    struct extent whole = slot_extent(block, stride);
    if (stride <= WHOLE_CHECK_MAX_STRIDE)
        bytes_clear(whole.start, whole.bytes);
    else
        wipe_sparse(whole.start, whole.bytes);
}

void report_lost_race(uintptr_t block, const char *call)
{
    sys_thread()->call = call;
    struct block found = block_find(block);
    block_reject(MISUSE_DOUBLE_FREE, block, &found, 0);
}

void report_broken_seal(uintptr_t block, const char *call)
{
    sys_thread()->call = call;
    struct block found = block_find(block);
    if (seal_is_broken(block_seal(&found)))
        seal_verify(block_seal(&found));
    else /* another thread is writing there, and has put the bytes back since */
        report_misuse(&(struct fault){.kind = MISUSE_OVERFLOW, .pointer = block});
}

void report_stale_slot(uintptr_t block, size_t stride)
{
    report_stale_write(block - 1, stride, block);
    bytes_clear(block - 1, stride);
}
