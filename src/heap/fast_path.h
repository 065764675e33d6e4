/* malloc and free for a small block and a ready bin: no lock, system call or division. Anything
 * unusual, misuse included, goes untouched to the caller's slow path, which starts afresh. */
#pragma once

#include "heap/allocate.h"
#include "heap/upkeep.h"
#include "sys/thread.h"

#define CALLER() __builtin_return_address(0)

typedef void *slow_allocate_function(size_t size, const void *caller);
typedef void slow_free_function(void *pointer, size_t size, const void *caller);

/* The ends of both paths for strides that need a loop. They are tail calls, so that the short
 * strides save no registers. Both leave the thread's section. */
void *fast_issue_long(uintptr_t block, uintptr_t state, size_t size, uint64_t word,
                      const char *call);
void fast_retire_long(uintptr_t block, uintptr_t state, size_t size, struct bin *bin);

COLD _Noreturn void fast_report_lost_race(uintptr_t block, size_t size, const char *call);
COLD _Noreturn void fast_report_broken_seal(uintptr_t block, const char *call);

static ALWAYS_INLINE void *fast_issue(struct cache *cache, struct entry entry, size_t size,
                                      uint64_t word)
{
    slot_seal(entry.block, size, state_detail(word));
    store_release((uint16_t *)entry.state, (uint16_t)word);
    cache_leave_own(cache);
    return (void *)entry.block;
}

static ALWAYS_INLINE void *fast_allocate(size_t size, enum family family, const char *call,
                                         slow_allocate_function *slow)
{
    struct cache *cache = sys_thread()->cache;
    if (UNLIKELY(cache == NULL || size > SMALL_MAX_BYTES || !cache_try_enter_own(cache)))
        return slow(size, CALLER());
    struct bin *bin = &cache->bins[class_of(config.class_table, size)];
    int64_t countdown = cache->countdown - allocation_weight(size);
    if (UNLIKELY(countdown < 0 || bin->stack.count == 0)) {
        cache_leave_own(cache);
        return slow(size, CALLER());
    }
    cache->countdown = countdown;
    bin->allocations++;
    uint32_t stride = bin->stride;
    struct entry entry = stack_pop(&bin->stack);
    uint64_t word = state_make(family, false, stride - size, 0);
    if (config.options.check_freed != CHECK_FREED_NEVER &&
        (stride > SHORT_MAX_BYTES || UNLIKELY(!short_is_zero(entry.block - 1, stride))))
        return fast_issue_long(entry.block, entry.state, size, word, call);
    return fast_issue(cache, entry, size, word);
}

/* `claimed_size` counts only if `is_sized`, which is a constant. */
static ALWAYS_INLINE void fast_free(void *pointer, enum family family, bool is_sized,
                                    size_t claimed_size, const char *call, slow_free_function *slow)
{
    uintptr_t block = (uintptr_t)pointer;
    struct cache *cache = sys_thread()->cache;
    struct slot slot;
    if (UNLIKELY(cache == NULL || !slot_find(block, &slot) || slot.offset != 0 ||
                 !cache_try_enter_own(cache))) {
        slow(pointer, claimed_size, CALLER());
        return;
    }
    struct bin *bin = &cache->bins[unit_entry_class(slot.map_entry)];
    uint16_t word = load_acquire(slot.state);
    uint32_t stride = slot.layout->stride;
    size_t size = stride - state_detail(word);
    if (UNLIKELY(!state_is_plain(word, family) || (is_sized && claimed_size != size) ||
                 bin->stack.count == bin->stack.limit)) {
        cache_leave_own(cache);
        slow(pointer, claimed_size, CALLER());
        return;
    }
    if (UNLIKELY(!slot_claim(&slot, word)))
        fast_report_lost_race(block, size, call);
    if (UNLIKELY(!slot_seal_holds(block, size, state_detail(word))) && config.options.canary)
        fast_report_broken_seal(block, call);
    if (stride > config.inline_wipe_max_bytes) {
        fast_retire_long(block, (uintptr_t)slot.state, size, bin);
        return;
    }
    if (config.options.wipe)
        short_clear(block - 1, stride);
    else
        *canary_window(block, size, state_detail(word)).bytes = 0;
    bin_quarantine(bin, (struct entry){block, (uintptr_t)slot.state});
    cache_leave_own(cache);
}
