#include "heap/fast_path.h"

void *fast_issue_long(uintptr_t block, uintptr_t state, size_t size, uint64_t word,
                      const char *call)
{
    struct cache *cache = sys_thread()->cache;
    struct entry entry = {block, state};
    sys_thread()->call = call;
    slot_verify_freed(entry, (uint32_t)size + state_detail(word), &cache->random);
    return fast_issue(cache, entry, size, word);
}

void fast_retire_long(uintptr_t block, uintptr_t state, size_t size, struct bin *bin)
{
    struct cache *cache = sys_thread()->cache;
    if (config.options.quarantine_random)
        bin_randomise_quarantine(bin, &cache->random);
    bin_quarantine(bin, (struct entry){block, state});
    slot_wipe(block, size, bin->stride);
    cache_leave_own(cache);
}

void fast_report_lost_race(uintptr_t block, size_t size, const char *call)
{
    sys_thread()->call = call;
    report_fault(&(struct fault){
        .kind = MISUSE_DOUBLE_FREE, .pointer = block, .block = block, .block_size = size});
}

void fast_report_broken_seal(uintptr_t block, const char *call)
{
    sys_thread()->call = call;
    struct block found = block_find(block);
    seal_verify(block_seal(&found));
    /* Another thread is writing there, and has put the bytes back since. */
    report_fault(&(struct fault){.kind = MISUSE_OVERFLOW, .pointer = block});
}
