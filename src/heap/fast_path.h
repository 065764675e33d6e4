/* The common calls, for a small block and a ready bin: no lock, system call or division.
 * Anything unusual, misuse included, goes untouched to the caller's slow path, which starts afresh. */
#pragma once

#include "heap/allocate.h"
#include "heap/upkeep.h"
#include "sys/thread.h"

#define CALLER() __builtin_return_address(0)

typedef void *slow_allocate_function(size_t size, const void *caller);
typedef void slow_free_function(void *pointer, size_t size, const void *caller);

/* Sets config.finish_allocate and config.finish_free for the options and the processor. */
void fast_path_start(enum vectors vectors);

COLD _Noreturn void fast_report_lost_race(uintptr_t block, const char *call);
COLD _Noreturn void fast_report_broken_seal(uintptr_t block, const char *call);

static ALWAYS_INLINE void *fast_issue(struct cache *cache, struct entry entry, size_t size,
                                      uint32_t stride, enum family family)
{
    slot_seal(entry.block, size, stride - size);
    store_release((uint16_t *)entry.state, slot_state(family, false, stride, size));
    cache_leave_own(cache);
    return (void *)entry.block;
}

/* Takes a slot for `capacity`, which is `size` or a little more. */
static ALWAYS_INLINE void *fast_allocate_within(size_t size, size_t capacity, enum family family,
                                                const char *call, slow_allocate_function *slow)
{
    struct cache *cache = sys_thread()->cache;
    if (UNLIKELY(cache == NULL || capacity > SMALL_MAX_BYTES || !cache_try_enter_own(cache)))
        return slow(size, CALLER());
    struct bin *bin = &cache->bins[class_of(config.class_table, capacity)];
    COMPUTE_ONCE(bin);
    int64_t countdown = cache->countdown - allocation_weight(size);
    if (UNLIKELY(countdown < 0 || bin->stack.count == 0)) {
        cache_leave_own(cache);
        return slow(size, CALLER());
    }
    cache->countdown = countdown;
    bin->allocations++;
    struct entry entry = stack_pop(&bin->stack);
    if (config.finish_allocate != NULL)
        return config.finish_allocate(size, bin->stride, entry, family, call);
    return fast_issue(cache, entry, size, bin->stride, family);
}

static ALWAYS_INLINE void *fast_allocate(size_t size, enum family family, const char *call,
                                         slow_allocate_function *slow)
{
    return fast_allocate_within(size, size, family, call, slow);
}

/* Enters the thread's section if `block` starts a slot. */
static ALWAYS_INLINE bool fast_enter_slot(struct cache *cache, uintptr_t block, struct slot *slot)
{
    return LIKELY(cache != NULL && slot_find(block, slot) && slot->offset == 0 &&
                  cache_try_enter_own(cache));
}

/* Takes a block from its owner and checks its seal, as block_claim does. */
static ALWAYS_INLINE void fast_claim(const struct slot *slot, uintptr_t block, uint16_t word,
                                     size_t size, const char *call)
{
    if (UNLIKELY(!slot_claim(slot, word)))
        fast_report_lost_race(block, call);
    if (UNLIKELY(!slot_seal_holds(block, size, state_detail(word))) && config.options.canary)
        fast_report_broken_seal(block, call);
}

/* `claimed_size` counts only if `is_sized`, which is a constant. False for the slow path. */
static ALWAYS_INLINE bool fast_release(void *pointer, enum family family, bool is_sized,
                                       size_t claimed_size, const char *call, struct heir heir)
{
    uintptr_t block = (uintptr_t)pointer;
    struct cache *cache = sys_thread()->cache;
    struct slot slot;
    if (!fast_enter_slot(cache, block, &slot))
        return false;
    struct bin *bin = &cache->bins[unit_entry_class(slot.map_entry)];
    COMPUTE_ONCE(bin);
    uint16_t word = load_acquire(slot.state);
    size_t size = slot.stride - state_detail(word);
    if (UNLIKELY(!state_is_plain(word, family) || (is_sized && claimed_size != size) ||
                 bin->stack.count == bin->stack.limit)) {
        cache_leave_own(cache);
        return false;
    }
    fast_claim(&slot, block, word, size, call);
    heir_receive(heir, block, size);
    struct entry entry = {block, (uintptr_t)slot.state};
    if (config.finish_free != NULL) {
        config.finish_free(entry, cache, bin, size);
        return true;
    }
    *canary_window(block, size, state_detail(word)).bytes = 0;
    bin_quarantine(bin, entry);
    cache_leave_own(cache);
    return true;
}

static ALWAYS_INLINE void fast_free(void *pointer, enum family family, bool is_sized,
                                    size_t claimed_size, const char *call, slow_free_function *slow)
{
    if (!fast_release(pointer, family, is_sized, claimed_size, call, NO_HEIR))
        slow(pointer, claimed_size, CALLER());
}

/* Finds the size of a live small block. False for the slow path. */
static ALWAYS_INLINE bool fast_size(const void *pointer, size_t *size)
{
    struct slot slot;
    /* A thread that has a cache has seen the configuration. */
    if (sys_thread()->cache == NULL || !slot_find((uintptr_t)pointer, &slot) || slot.offset != 0)
        return false;
    uint16_t word = load_acquire(slot.state);
    *size = slot.stride - state_detail(word);
    return state_is_live(word);
}

enum fast_resize {
    RESIZE_DONE,
    RESIZE_BY_MOVING, /* the block is plain, live and small, and `*old_size` is its size */
    RESIZE_SLOWLY,
};

/* Changes the size of a block whose slot suits the new one. */
static ALWAYS_INLINE enum fast_resize fast_resize(void *pointer, size_t size, size_t *old_size)
{
    uintptr_t block = (uintptr_t)pointer;
    struct cache *cache = sys_thread()->cache;
    struct slot slot;
    if (size > SMALL_MAX_BYTES || !fast_enter_slot(cache, block, &slot))
        return RESIZE_SLOWLY;
    uint16_t word = load_acquire(slot.state);
    enum fast_resize result =
        state_is_plain(word, FAMILY_MALLOC) ? RESIZE_BY_MOVING : RESIZE_SLOWLY;
    *old_size = slot.stride - state_detail(word);
    if (result == RESIZE_BY_MOVING && slot_keeps(slot.stride, *old_size, size)) {
        result = RESIZE_DONE;
        fast_claim(&slot, block, word, *old_size, "realloc");
        slot_reseal(block, *old_size, size, slot.stride);
        store_release(slot.state, slot_state(FAMILY_MALLOC, false, slot.stride, size));
    }
    cache_leave_own(cache);
    return result;
}
