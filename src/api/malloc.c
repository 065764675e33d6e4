/* libc's allocation functions. */
#include "api/dispatch.h"
#include "heap/fast_path.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

/* C23's, and one that glibc has retired. */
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

static NEVER_INLINE void *malloc_slow(size_t size, const void *caller)
{
    return allocate("malloc", size, MIN_ALIGNMENT, caller);
}

EXPORT void *malloc(size_t size)
{
    return fast_allocate(size, FAMILY_MALLOC, "malloc", malloc_slow);
}

static NEVER_INLINE void free_slow(void *pointer, size_t size, const void *caller)
{
    (void)size;
    dispatch_free(&(struct call){.name = "free", .caller = caller}, pointer,
                  &(struct claim){.family = FAMILY_MALLOC});
}

EXPORT void free(void *pointer)
{
    if (pointer != NULL)
        fast_free(pointer, FAMILY_MALLOC, false, 0, "free", free_slow);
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
    fast_free(pointer, FAMILY_MALLOC, true, size, "free_sized", free_sized_slow);
}

EXPORT void free_aligned_sized(void *pointer, size_t alignment, size_t size)
{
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
    size_t size = size_product(count, element_bytes);
    /* A thread that has a cache has seen the configuration. */
    if (sys_thread()->cache == NULL || size > WHOLE_CHECK_MAX_STRIDE)
        return calloc_slow(size, CALLER());
    void *block = fast_allocate(size, FAMILY_MALLOC, "calloc", calloc_slow);
    if (size >= config.known_zero_limit_bytes && block != NULL)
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

static NEVER_INLINE void realloc_move_slow(void *pointer, struct heir heir, const void *caller)
{
    dispatch_move(&(struct call){.name = "realloc", .caller = caller}, pointer,
                  &(struct claim){.family = FAMILY_MALLOC}, heir);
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
    if (pointer == NULL)
        return fast_allocate(size, FAMILY_MALLOC, "realloc", realloc_new_slow);
    void *moved = NULL;
    if (size != 0) {
        size_t old_size;
        enum fast_resize result = fast_resize(pointer, size, &old_size);
        if (result == RESIZE_DONE)
            return pointer;
        if (result == RESIZE_SLOWLY)
            return dispatch_reallocate(&(struct call){.name = "realloc", .caller = CALLER()},
                                       pointer, size);
        bool gets_headroom = slot_gets_headroom(old_size, size);
        moved =
            fast_allocate_within(size, gets_headroom ? with_headroom(size) : size, FAMILY_MALLOC,
                                 "realloc", gets_headroom ? realloc_creep_slow : realloc_new_slow);
        if (moved == NULL)
            return realloc_failed(pointer, CALLER());
    }
    struct heir heir = {moved, size};
    if (!fast_release(pointer, FAMILY_MALLOC, false, 0, "realloc", heir))
        realloc_move_slow(pointer, heir, CALLER());
    return moved;
}

static bool is_power_of_two(size_t value)
{
    return value <= SIZE_MAX / 2 + 1 && power_of_two_above(value) == value;
}

static void *invalid(void)
{
    errno = EINVAL;
    return NULL;
}

EXPORT void *aligned_alloc(size_t alignment, size_t size)
{
    return is_power_of_two(alignment) ? allocate("aligned_alloc", size, alignment, CALLER())
                                      : invalid();
}

EXPORT void *memalign(size_t alignment, size_t size)
{
    return alignment <= SIZE_MAX / 2 + 1
               ? allocate("memalign", size, power_of_two_above(alignment), CALLER())
               : invalid();
}

EXPORT int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (alignment < sizeof(void *) || !is_power_of_two(alignment))
        return EINVAL;
    int saved_errno = errno;
    void *block = allocate("posix_memalign", size, alignment, CALLER());
    errno = saved_errno;
    if (block == NULL)
        return ENOMEM;
    *result = block;
    return 0;
}

static void *allocate_pages(const char *name, size_t size, bool rounds_up, const void *caller)
{
    if (!dispatch_begin(name)) {
        errno = ENOMEM;
        return NULL;
    }
    if (rounds_up)
        size = round_up(size_min(size, REQUEST_MAX_BYTES), config.system_page_bytes);
    return allocate(name, size, config.system_page_bytes, caller);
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
