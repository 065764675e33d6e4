/* The ends of the fast paths where freed memory is wiped and checked. Each is reached by a tail
 * call, handles short strides without a loop or a call, and leaves the thread's section. */
#include "heap/fast_path.h"

static NEVER_INLINE void *finish_allocate_long(size_t size, uint32_t stride, struct entry entry,
                                               enum family family, const char *call)
{
    struct cache *cache = sys_thread()->cache;
    sys_thread()->call = call;
    slot_verify_freed(entry, stride, &cache->random);
    return fast_issue(cache, entry, size, stride, family);
}

static void *finish_allocate_base(size_t size, uint32_t stride, struct entry entry,
                                  enum family family, const char *call)
{
    if (stride > SHORT_MAX_BYTES || UNLIKELY(!short_is_zero(entry.block - 1, stride)))
        return finish_allocate_long(size, stride, entry, family, call);
    return fast_issue(sys_thread()->cache, entry, size, stride, family);
}

static TARGET_AVX512 void *finish_allocate_masked(size_t size, uint32_t stride, struct entry entry,
                                                  enum family family, const char *call)
{
    if (stride > MASKED_MAX_BYTES || UNLIKELY(!masked_is_zero(entry.block - 1, stride)))
        return finish_allocate_long(size, stride, entry, family, call);
    return fast_issue(sys_thread()->cache, entry, size, stride, family);
}

static NEVER_INLINE void finish_free_long(struct entry entry, struct cache *cache, struct bin *bin,
                                          size_t size)
{
    if (config.options.quarantine_random)
        bin_randomise_quarantine(bin, &cache->random);
    bin_quarantine(bin, entry);
    slot_wipe(entry.block, size, bin->stride);
    cache_leave_own(cache);
}

static void finish_free_base(struct entry entry, struct cache *cache, struct bin *bin, size_t size)
{
    if (bin->stride > SHORT_MAX_BYTES) {
        finish_free_long(entry, cache, bin, size);
        return;
    }
    short_clear(entry.block - 1, bin->stride);
    bin_quarantine(bin, entry);
    cache_leave_own(cache);
}

static TARGET_AVX512 void finish_free_masked(struct entry entry, struct cache *cache,
                                             struct bin *bin, size_t size)
{
    if (bin->stride > MASKED_MAX_BYTES) {
        finish_free_long(entry, cache, bin, size);
        return;
    }
    masked_clear(entry.block - 1, bin->stride);
    bin_quarantine(bin, entry);
    cache_leave_own(cache);
}

void fast_path_start(enum vectors vectors)
{
    bool has_masks = vectors == VECTORS_AVX512;
    if (config.options.check_freed != CHECK_FREED_NEVER)
        config.finish_allocate = has_masks ? finish_allocate_masked : finish_allocate_base;
    if (config.options.wipe)
        config.finish_free = has_masks ? finish_free_masked : finish_free_base;
    if (config.options.quarantine_random)
        config.finish_free = finish_free_long;
}

void fast_report_lost_race(uintptr_t block, const char *call)
{
    sys_thread()->call = call;
    struct block found = block_find(block);
    report_fault(&(struct fault){.kind = MISUSE_DOUBLE_FREE,
                                 .pointer = block,
                                 .block = found.start,
                                 .block_size = found.size});
}

void fast_report_broken_seal(uintptr_t block, const char *call)
{
    sys_thread()->call = call;
    struct block found = block_find(block);
    seal_verify(block_seal(&found));
    /* Another thread is writing there, and has put the bytes back since. */
    report_fault(&(struct fault){.kind = MISUSE_OVERFLOW, .pointer = block});
}
