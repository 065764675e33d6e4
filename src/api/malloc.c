/* libc's allocation functions. */
#include "api/dispatch.h"
#include "api/start.h"
#include "heap/block/fast_path.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

/* C23's, and one that glibc has withdrawn. */
void free_sized(void *pointer, size_t size);
void free_aligned_sized(void *pointer, size_t alignment, size_t size);
void cfree(void *pointer);
#ifndef __GLIBC__
void *pvalloc(size_t size);
#endif

static void *allocate(const char *name, size_t size, size_t alignment, const void *caller)
{
    return dispatch_allocate(
        &(struct call){.name = name, .caller = caller},
        (struct request){.size = size, .alignment = alignment, .family = FAMILY_MALLOC});
}

static void *allocate_aligned(const char *name, size_t size, size_t alignment, const void *caller)
{
    void *block =
        try_allocate_aligned(size, alignment, &(struct entry_point){name, .family = FAMILY_MALLOC});
    return block != NULL ? block : allocate(name, size, alignment, caller);
}

static NEVER_INLINE void *malloc_slow(size_t size, const void *caller)
{
    return allocate("malloc", size, MIN_ALIGNMENT, caller);
}

EXPORT void *malloc(size_t size)
{
    static const struct entry_point from = {"malloc", FAMILY_MALLOC, .slow_allocate = malloc_slow};
    return fast_allocate(size, size, &from);
}

void *own_malloc(size_t size)
    __attribute__((alias("malloc"), malloc, nothrow, leaf, alloc_size(1)));

static NEVER_INLINE void free_slow(void *pointer, size_t size, const void *caller)
{
    (void)size;
    dispatch_free(&(struct call){.name = "free", .caller = caller}, pointer,
                  &(struct claim){.family = FAMILY_MALLOC});
}

EXPORT void free(void *pointer)
{
    static const struct entry_point from = {"free", FAMILY_MALLOC, .slow_free = free_slow};
    fast_free(pointer, 0, &from);
}

EXPORT void cfree(void *pointer)
{
    free_slow(pointer, 0, CALLER());
}

static NEVER_INLINE void free_sized_slow(void *pointer, size_t size, const void *caller)
{
    dispatch_free(&(struct call){.name = "free_sized", .caller = caller}, pointer,
                  &(struct claim){FAMILY_MALLOC, true, size, 0});
}

EXPORT void free_sized(void *pointer, size_t size)
{
    static const struct entry_point from = {"free_sized", FAMILY_MALLOC, true,
                                            .slow_free = free_sized_slow};
    fast_free(pointer, size, &from);
}

EXPORT void free_aligned_sized(void *pointer, size_t alignment, size_t size)
{
    static const struct entry_point from = {"free_aligned_sized", FAMILY_MALLOC, .is_sized = true};
    if (!try_free_aligned(pointer, size, alignment, &from))
        dispatch_free(&(struct call){.name = "free_aligned_sized", .caller = CALLER()}, pointer,
                      &(struct claim){FAMILY_MALLOC, true, size, alignment});
}

static NEVER_INLINE void *calloc_slow(size_t size, const void *caller)
{
    return dispatch_allocate(
        &(struct call){.name = "calloc", .caller = caller},
        (struct request){.size = size, .family = FAMILY_MALLOC, .zeroed = true});
}

EXPORT void *calloc(size_t count, size_t element_bytes)
{
    static const struct entry_point from = {"calloc", FAMILY_MALLOC, .slow_allocate = calloc_slow};
    size_t size = size_product(count, element_bytes);
    /* A thread that has a cache has seen the configuration. */
    if (sys_thread()->cache == NULL || size > WHOLE_CHECK_MAX_STRIDE)
        return calloc_slow(size, CALLER());
    void *block = fast_allocate(size, size, &from);
    if (size >= config.policy.checked_size_limit && block != NULL)
        bytes_clear((uintptr_t)block, size);
    return block;
}

static NEVER_INLINE void *realloc_new_slow(size_t size, const void *caller)
{
    return allocate("realloc", size, MIN_ALIGNMENT, caller);
}

static NEVER_INLINE void *realloc_creep_slow(size_t size, const void *caller)
{
    return dispatch_allocate(
        &(struct call){.name = "realloc", .caller = caller},
        (struct request){.size = size, .family = FAMILY_MALLOC, .creeping = true});
}

/* A program that is out of memory may never free the block, so its seal is checked now. */
static NEVER_INLINE void *realloc_failed(void *pointer, const void *caller)
{
    dispatch_keep(&(struct call){.name = "realloc", .caller = caller}, pointer);
    errno = ENOMEM;
    return NULL;
}

EXPORT void *realloc(void *pointer, size_t size)
{
    static const struct entry_point exact = {"realloc", FAMILY_MALLOC,
                                             .slow_allocate = realloc_new_slow};
    static const struct entry_point roomy = {"realloc", FAMILY_MALLOC,
                                             .slow_allocate = realloc_creep_slow};
    if (pointer == NULL)
        return fast_allocate(size, size, &exact);
    struct cache *cache = sys_thread()->cache;
    struct slot slot;
    bool is_small = starts_slot(cache, pointer, &slot);
    struct destination moved = {NULL, size};
    if (size != 0) {
        size_t old_size;
        enum fast_resize result =
            is_small ? try_resize_small(cache, &slot, (uintptr_t)pointer, size, &old_size)
                     : RESIZE_SLOWLY;
        if (result == RESIZE_DONE)
            return pointer;
        if (result == RESIZE_SLOWLY)
            return dispatch_reallocate(&(struct call){.name = "realloc", .caller = CALLER()},
                                       pointer, size);
        bool gets_headroom = slot_gets_headroom(old_size, size);
        moved.start = fast_allocate(size, slot_capacity(size, gets_headroom),
                                    gets_headroom ? &roomy : &exact);
        if (moved.start == NULL)
            return realloc_failed(pointer, CALLER());
    }
    if (!is_small || !try_free_small(cache, &slot, (uintptr_t)pointer, 0, &exact, moved, false))
        dispatch_move(&(struct call){.name = "realloc", .caller = CALLER()}, pointer,
                      &(struct claim){.family = FAMILY_MALLOC}, moved);
    return moved.start;
}

static bool is_power_of_two(size_t value)
{
    return value != 0 && (value & (value - 1)) == 0;
}

static void *invalid(void)
{
    errno = EINVAL;
    return NULL;
}

EXPORT void *aligned_alloc(size_t alignment, size_t size)
{
    return is_power_of_two(alignment) ? allocate_aligned("aligned_alloc", size, alignment, CALLER())
                                      : invalid();
}

EXPORT void *memalign(size_t alignment, size_t size)
{
    return alignment <= SIZE_MAX / 2 + 1
               ? allocate_aligned("memalign", size, power_of_two_above(alignment), CALLER())
               : invalid();
}

EXPORT int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (alignment < sizeof(void *) || !is_power_of_two(alignment))
        return EINVAL;
    void *block = allocate_aligned("posix_memalign", size, alignment, CALLER());
    if (block == NULL)
        return ENOMEM; /* in errno too, as with glibc */
    *result = block;
    return 0;
}

static void *allocate_pages(const char *name, size_t size, bool rounds_up, const void *caller)
{
    if (!dispatch_begin_reading(name)) {
        errno = ENOMEM;
        return NULL;
    }
    if (rounds_up)
        size = round_up(size_min(size, REQUEST_MAX_BYTES), config.policy.system_page_bytes);
    return allocate(name, size, config.policy.system_page_bytes, caller);
}

EXPORT void *valloc(size_t size)
{
    return allocate_pages("valloc", size, false, CALLER());
}

EXPORT void *pvalloc(size_t size)
{
    return allocate_pages("pvalloc", size, true, CALLER());
}

EXPORT size_t malloc_usable_size(void *pointer)
{
    size_t size;
    if (fast_size(pointer, &size))
        return size;
    return pointer != NULL ? dispatch_usable_size(pointer) : 0;
}
