#include "api/dispatch.h"

#include "api/start.h"
#include "heap/explicit_cache.h"
#include "heap/resize.h"
#include "heap/thread_cache.h"
#include "heap/upkeep.h"
#include "sys/thread.h"

#include <errno.h>

bool dispatch_begin(const char *name)
{
    bool is_started = ensure_started();
    sys_thread()->call = name;
    return is_started;
}

/* For calls that take a block. Before start-up there are none. */
static void begin_with_block(const char *name, const void *pointer)
{
    if (!dispatch_begin(name))
        report_fault(
            &(struct fault){.kind = MISUSE_FOREIGN_POINTER, .pointer = (uintptr_t)pointer});
}

static struct cache *enter(const struct call *call, struct cache *(*choose)(void))
{
    if (call->has_cache_id)
        return explicit_enter(call->cache_id);
    struct cache *cache = choose();
    cache_enter(cache);
    return cache;
}

static uintptr_t try_allocate(const struct call *call, const struct request *request)
{
    struct cache *cache = enter(call, cache_for_allocation);
    if (ticker_count_allocation(cache, request->size) < 0)
        ticker_set_sample(cache, NEVER_WEIGHT);
    uintptr_t block = block_allocate(cache, request);
    cache_leave_ticking(cache);
    return block;
}

void *dispatch_allocate(const struct call *call, struct request request)
{
    request.alignment = size_max(request.alignment, MIN_ALIGNMENT);
    uintptr_t block = 0;
    if (dispatch_begin(call->name)) {
        block = try_allocate(call, &request);
        if (block == 0 && request_is_possible(&request)) {
            heap_trim();
            block = try_allocate(call, &request);
        }
    }
    if (block == 0)
        errno = ENOMEM;
    return (void *)block;
}

void dispatch_free(const struct call *call, void *pointer, const struct claim *claim)
{
    if (pointer == NULL)
        return;
    begin_with_block(call->name, pointer);
    struct cache *cache = enter(call, cache_for_free);
    struct block block = block_claim((uintptr_t)pointer, claim);
    block_release(cache, &block);
    ticker_count_frees(cache);
    cache_leave_ticking(cache);
}

void *dispatch_reallocate(const struct call *call, void *pointer, size_t size)
{
    const struct claim claim = {.family = FAMILY_MALLOC};
    begin_with_block(call->name, pointer);
    struct cache *cache = enter(call, cache_for_allocation);
    struct block block = block_claim((uintptr_t)pointer, &claim);
    bool is_resized = block_resize(cache, &block, size);
    cache_leave(cache);
    if (is_resized)
        return (void *)block.start;
    void *moved = dispatch_allocate(
        call,
        (struct request){.size = size, .family = FAMILY_MALLOC, .growing = size > block.size});
    if (moved != NULL) {
        memcpy(moved, pointer, size_min(size, block.size));
        dispatch_free(call, pointer, &claim);
    }
    return moved;
}

size_t dispatch_usable_size(const void *pointer)
{
    begin_with_block("malloc_usable_size", pointer);
    return block_validate((uintptr_t)pointer, MISUSE_USE_AFTER_FREE).size;
}
