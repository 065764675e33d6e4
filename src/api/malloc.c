/* libc's allocation functions. */
#include "api/dispatch.h"
#include "api/start.h"
#include "pure/class_choice.h"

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

static const struct entry_point from_malloc = {"malloc", FAMILY_MALLOC, .is_sized = false};
static const struct entry_point from_calloc = {"calloc", FAMILY_MALLOC, .is_sized = false};
static const struct entry_point from_realloc = {"realloc", FAMILY_MALLOC, .is_sized = false};
static const struct entry_point from_free = {"free", FAMILY_MALLOC, .is_sized = false};
static const struct entry_point from_free_sized = {"free_sized", FAMILY_MALLOC, .is_sized = true};
static const struct entry_point from_free_aligned = {"free_aligned_sized", FAMILY_MALLOC,
                                                     .is_sized = true};

static void *allocate_aligned(const char *name, size_t size, size_t alignment, const void *caller)
{
    return allocate_out_of_line(size, size, size_max(alignment, MIN_ALIGNMENT),
                                &(struct entry_point){name, FAMILY_MALLOC, .is_aligned = true},
                                caller);
}

EXPORT void *malloc(size_t size)
{
    void *block = fast_allocate(size, size, &from_malloc);
    return block != NULL ? block : allocate_plain(size, &from_malloc, CALLER());
}

void *own_malloc(size_t size)
    __attribute__((alias("malloc"), malloc, nothrow, leaf, alloc_size(1)));

/* Apart, so that the fast path does not pay for the stack protector. */
static NEVER_INLINE void release_slowly(void *pointer, size_t size, const struct entry_point *from,
                                        const void *caller)
{
    dispatch_free(&(struct call){.name = from->name, .caller = caller}, pointer,
                  &(struct claim){FAMILY_MALLOC, from->is_sized, size, 0});
}

/* For what the inline path has not served. */
static NEVER_INLINE void release(void *pointer, size_t size, const struct entry_point *from,
                                 const void *caller)
{
    if (pointer != NULL && !try_free(pointer, size, from))
        release_slowly(pointer, size, from, caller);
}

EXPORT void free(void *pointer)
{
    if (!fast_free(pointer, 0, &from_free, NO_DESTINATION))
        release(pointer, 0, &from_free, CALLER());
}

EXPORT void cfree(void *pointer)
{
    release(pointer, 0, &from_free, CALLER());
}

EXPORT void free_sized(void *pointer, size_t size)
{
    if (!fast_free(pointer, size, &from_free_sized, NO_DESTINATION))
        release(pointer, size, &from_free_sized, CALLER());
}

EXPORT void free_aligned_sized(void *pointer, size_t alignment, size_t size)
{
    if (!is_aligned_as_claimed(pointer, alignment) || !try_free(pointer, size, &from_free_aligned))
        dispatch_free(&(struct call){.name = from_free_aligned.name, .caller = CALLER()}, pointer,
                      &(struct claim){FAMILY_MALLOC, true, size, alignment});
}

/* It trusts no check that was made earlier. A long block may have pages that were never touched,
 * which the slow path leaves so. */
EXPORT void *calloc(size_t count, size_t element_bytes)
{
    size_t size = size_product(count, element_bytes);
    if (size > WHOLE_CHECK_MAX_STRIDE)
        return dispatch_allocate(&(struct call){.name = "calloc", .caller = CALLER()},
                                 (struct request){size, .family = FAMILY_MALLOC, .zeroed = true});
    void *block = fast_allocate(size, size, &from_calloc);
    if (block == NULL)
        block = allocate_plain(size, &from_calloc, CALLER());
    return block != NULL ? memset(block, 0, size) : NULL;
}

static ALWAYS_INLINE void *try_allocate_for_realloc(size_t size, size_t capacity)
{
    void *block = fast_allocate(size, capacity, &from_realloc);
    return block != NULL ? block : turn_and_allocate(size, capacity, MIN_ALIGNMENT, &from_realloc);
}

EXPORT void *realloc(void *pointer, size_t size)
{
    if (pointer == NULL) {
        void *block = fast_allocate(size, size, &from_realloc);
        return block != NULL ? block : allocate_plain(size, &from_realloc, CALLER());
    }
    if (size == 0) {
        release(pointer, 0, &from_realloc, CALLER());
        return NULL;
    }
    size_t old_size;
    enum fast_resize result = fast_resize(pointer, size, &old_size);
    if (result == RESIZE_DONE || (result == RESIZE_SLOWLY && resize_in_pages(pointer, size)))
        return pointer;
    struct call call = {.name = "realloc", .caller = CALLER()};
    struct destination moved = {NULL, size};
    if (result == RESIZE_BY_MOVING)
        moved.start = try_allocate_for_realloc(size, capacity_to_move(old_size, size));
    if (moved.start == NULL)
        return dispatch_reallocate(&call, pointer, size);
    if (!fast_free(pointer, 0, &from_realloc, moved) &&
        !(config.policy.sweeps && limbo_try_admit(pointer, 0, &from_realloc, moved)))
        dispatch_move(&call, pointer, &(struct claim){.family = FAMILY_MALLOC}, moved);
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
    return allocate_aligned(name, size, config.policy.system_page_bytes, caller);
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
