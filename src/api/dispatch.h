/* The slow paths behind every entry point: start-up, choice of cache, upkeep and exhaustion. */
#pragma once

#include "heap/block/fast_path.h"
#include "sweep/admit.h"

#define CALLER() __builtin_return_address(0)

struct call {
    const char *name;
    const void *caller; /* the return address in the program */
    bool has_cache_id;  /* it goes through an explicit cache */
    uint64_t cache_id;
};

/* Starts the allocator if need be, and names the call for reports. False if it cannot start, or if a
 * report has wrecked the heap. */
bool dispatch_begin(const char *name);
/* The same for a call that changes nothing, which a signal handler may therefore make. */
bool dispatch_begin_reading(const char *name);

/* Both set errno to ENOMEM when they fail. */
void *dispatch_allocate(const struct call *call, struct request request);
void *dispatch_reallocate(const struct call *call, void *pointer, size_t size);

/* For what the inline path has not served: the fast path, and then the slow one. */
void *allocate_out_of_line(size_t size, size_t capacity, size_t alignment,
                           const struct entry_point *from, const void *caller);
/* The same without headroom or an alignment, which lets a large block take the direct path. */
void *allocate_plain(size_t size, const struct entry_point *from, const void *caller);

/* Frees a block without a lock, where the inline path could not. False for the slow path. */
static ALWAYS_INLINE bool try_free(void *pointer, size_t claimed_size,
                                   const struct entry_point *from)
{
    struct cache *cache = cache_try_enter_own();
    if (cache == NULL)
        return false;
    if (UNLIKELY(config.policy.frees_apart)) {
        section_leave(&cache->section);
        return limbo_try_admit(pointer, claimed_size, from, NO_DESTINATION);
    }
    sys_thread()->call = from->name;
    struct slot slot;
    return slot_find_unit((uintptr_t)pointer, &slot) && slot.seen.first_block != 0
               ? small_try_free(pointer, claimed_size, from, cache)
               : large_try_free((uintptr_t)pointer, claimed_size, from, cache);
}

static inline bool is_aligned_as_claimed(const void *pointer, size_t alignment)
{
    return ((uintptr_t)pointer & (alignment - 1)) == 0 && (alignment & (alignment - 1)) == 0;
}

/* Accepts NULL. */
void dispatch_free(const struct call *call, void *pointer, const struct claim *claim);
/* Frees a block after copying it to its destination. */
void dispatch_move(const struct call *call, void *pointer, const struct claim *claim,
                   struct destination destination);

size_t dispatch_usable_size(const void *pointer);
