/* The fast paths, which take no lock. They decide whether the steps of small.h or wide.h can run
 * at once. Anything unusual, misuse included, goes untouched to the entry point's slow path, which
 * prepares the bin and runs the same steps.
 *
 * The lean path, for a short stride and a ready bin, stands in the entry point itself. It makes no
 * call, so it has few registers to save. Everything else jumps to fast_path.c. */
#pragma once

#include "heap/block/block.h"
#include "heap/block/small.h"
#include "sweep/mark.h"

#include "sys/thread.h"

#define CALLER() __builtin_return_address(0)

typedef void *slow_allocate_function(size_t size, const void *caller);
typedef void slow_free_function(void *pointer, size_t size, const void *caller);

/* What tells one entry point from another. Each has a constant one, and fills the slow path that
 * applies to it. */
struct entry_point {
    const char *name;
    enum family family;
    bool is_sized;
    slow_allocate_function *slow_allocate;
    slow_free_function *slow_free;
};

void *allocate_any(size_t size, size_t capacity, const struct entry_point *from,
                   const void *caller);
void free_any(void *pointer, size_t claimed_size, const struct entry_point *from,
              const void *caller);
/* For small blocks at an alignment that is a power of two. NULL and false for the slow path. */
bool try_free_aligned(void *pointer, size_t claimed_size, size_t alignment,
                      const struct entry_point *from);
void *try_allocate_aligned(size_t size, size_t alignment, const struct entry_point *from);

/* Issues a slot for `capacity`, which is `size` or a little more. A thread that has a cache has seen
 * the configuration, so the cache is looked at first. */
static ALWAYS_INLINE void *fast_allocate(size_t size, size_t capacity,
                                         const struct entry_point *from)
{
    struct cache *cache = sys_thread()->cache;
    if (LIKELY(cache != NULL && capacity < config.policy.lean_size_limit &&
               cache_try_enter_own(cache))) {
        ASSUME(capacity <= SMALL_MAX_BYTES);
        struct bin *bin = &cache->bins[class_of(config.class_table, capacity)];
        COMPUTE_ONCE(bin);
        if (LIKELY(bin_is_ready(bin))) {
            uintptr_t block = small_issue(cache, bin, size, from->family, false, from->name, true);
            cache_leave_own(cache);
            return (void *)block;
        }
        cache_leave_own(cache);
    }
    return allocate_any(size, capacity, from, CALLER());
}

static ALWAYS_INLINE bool starts_slot(const struct cache *cache, const void *pointer,
                                      struct slot *slot)
{
    return LIKELY(cache != NULL && slot_find((uintptr_t)pointer, slot) && slot->offset == 0);
}

/* Frees the block that starts a slot. False for the slow path. */
static ALWAYS_INLINE bool try_free_small(struct cache *cache, const struct slot *slot,
                                         uintptr_t block, size_t claimed_size,
                                         const struct entry_point *from,
                                         struct destination destination, bool is_lean)
{
    if (UNLIKELY(!cache_try_enter_own(cache)))
        return false;
    struct bin *bin = &cache->bins[unit_entry_class(slot->map_entry)];
    COMPUTE_ONCE(bin);
    uint16_t word = load_acquire(slot->state);
    bool holds = !is_lean && config.policy.sweeps;
    /* Not slot_size: until the claim, a racing bad free may read the word of another slab. */
    if (UNLIKELY(!state_is_plain(word, from->family) ||
                 (from->is_sized && claimed_size != (size_t)slot->stride - state_detail(word)) ||
                 !(holds ? cache->unpaid_bytes < UNPAID_MOST_BYTES
                         : bin_has_room(bin) || (!is_lean && bin_try_make_room(cache, bin))))) {
        cache_leave_own(cache);
        return false;
    }
    size_t size = small_claim(slot, block, word, from->name, is_lean);
    copy_to(destination, block, size);
    if (holds && destination.start != NULL)
        spare_copied(destination.start, size_min(destination.size, size));
    if (holds)
        small_hold(cache, slot, block, word);
    else
        small_retire(bin, slot, block, size, is_lean || stride_is_lean(slot->stride));
    cache_leave_own(cache);
    return true;
}

static ALWAYS_INLINE void fast_free(void *pointer, size_t claimed_size,
                                    const struct entry_point *from)
{
    struct cache *cache = sys_thread()->cache;
    struct slot slot;
    if (UNLIKELY(!starts_slot(cache, pointer, &slot) ||
                 slot.stride > config.policy.lean_free_max_stride ||
                 !try_free_small(cache, &slot, (uintptr_t)pointer, claimed_size, from,
                                 NO_DESTINATION, true)))
        free_any(pointer, claimed_size, from, CALLER());
}

/* Finds the size of a live small block. False for the slow path. */
static ALWAYS_INLINE bool fast_size(const void *pointer, size_t *size)
{
    struct slot slot;
    if (!starts_slot(sys_thread()->cache, pointer, &slot))
        return false;
    uint16_t word = load_acquire(slot.state);
    *size = (size_t)slot.stride - state_detail(word);
    return state_is_live(word);
}

enum fast_resize {
    RESIZE_DONE,
    RESIZE_BY_MOVING, /* the block is plain, live and small, and `*old_size` is its size */
    RESIZE_SLOWLY,
};

/* Changes the size of the block that starts a slot, if the slot suits the new one. */
static ALWAYS_INLINE enum fast_resize try_resize_small(struct cache *cache, const struct slot *slot,
                                                       uintptr_t block, size_t size,
                                                       size_t *old_size)
{
    if (size > SMALL_MAX_BYTES || !cache_try_enter_own(cache))
        return RESIZE_SLOWLY;
    uint16_t word = load_acquire(slot->state);
    enum fast_resize result =
        state_is_plain(word, FAMILY_MALLOC) ? RESIZE_BY_MOVING : RESIZE_SLOWLY;
    *old_size = (size_t)slot->stride - state_detail(word);
    if (result == RESIZE_BY_MOVING && slot_keeps(slot->stride, *old_size, size)) {
        result = RESIZE_DONE;
        small_claim(slot, block, word, "realloc", false);
        small_resize(slot, block, *old_size, size, false);
    }
    cache_leave_own(cache);
    return result;
}
