/* The functions of redoubt.h, except the statistics. */
#include "redoubt.h"

#include "api/dispatch.h"
#include "api/emergency.h"
#include "api/start.h"
#include "heap/cache/bins.h"
#include "heap/cache/decay.h"
#include "heap/cache/explicit_cache.h"
#include "inspect/check.h"
#include "inspect/recent.h"

#include <errno.h>

EXPORT const char *redoubt_version(void)
{
    return own_version;
}

EXPORT size_t redoubt_bytes_left(const void *pointer)
{
    uintptr_t address = (uintptr_t)pointer;
    if (!dispatch_begin_reading(__func__))
        return SIZE_MAX;
    struct block block = block_find(address);
    if (block.tier == TIER_FOREIGN)
        return emergency_bytes_left(address);
    return state_is_live(block.word) && address - block.start < block.size
               ? block.start + block.size - address
               : 0;
}

EXPORT int redoubt_check_heap(void)
{
    if (dispatch_begin(__func__))
        heap_check();
    return 0;
}

EXPORT int redoubt_check_recent(void)
{
    if (dispatch_begin(__func__))
        recent_check();
    return 0;
}

EXPORT void redoubt_thread_flush(void)
{
    struct cache *cache = own_cache();
    if (cache == NULL || !dispatch_begin(__func__))
        return;
    cache_enter(cache);
    cache_flush(cache);
    cache_leave(cache);
    heap_settle(0);
}

EXPORT redoubt_cache_t redoubt_cache_create(void)
{
    uint64_t id = dispatch_begin(__func__) ? explicit_create() : 0;
    if (id == 0)
        errno = ENOMEM;
    return id;
}

EXPORT void *redoubt_cache_alloc(redoubt_cache_t cache, size_t size)
{
    return dispatch_allocate(&(struct call){__func__, CALLER(), true, cache},
                             (struct request){.size = size, .family = FAMILY_MALLOC});
}

EXPORT void redoubt_cache_free(redoubt_cache_t cache, void *pointer)
{
    dispatch_free(&(struct call){__func__, CALLER(), true, cache}, pointer,
                  &(struct claim){.family = FAMILY_MALLOC});
}

EXPORT void redoubt_cache_flush(redoubt_cache_t cache)
{
    if (!dispatch_begin(__func__))
        return;
    struct cache *entered = explicit_enter(cache);
    cache_flush(entered);
    cache_leave(entered);
    heap_settle(0);
}

EXPORT void redoubt_cache_destroy(redoubt_cache_t cache)
{
    if (!dispatch_begin(__func__))
        return;
    explicit_destroy(cache);
    heap_settle(0);
}
