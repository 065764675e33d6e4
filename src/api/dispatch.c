#include "api/dispatch.h"

#include "api/background.h"
#include "api/emergency.h"
#include "api/shortage.h"
#include "api/start.h"
#include "api/sweeping.h"
#include "diagnose/report.h"
#include "diagnose/watch.h"
#include "heap/base/recent_log.h"
#include "heap/block/owned_pages.h"
#include "heap/cache/bins.h"
#include "heap/cache/explicit_cache.h"
#include "heap/cache/thread_cache.h"
#include "heap/cache/upkeep.h"
#include "inspect/patrol.h"
#include "pure/class_choice.h"
#include "sweep/mark.h"
#include "sweep/sweep.h"
#include "sys/probe.h"

#include <errno.h>

bool dispatch_begin_reading(const char *name)
{
    bool is_started = ensure_started();
    sys_thread()->call = name;
    return is_started;
}

static void watch_and_release(const struct call *call, uintptr_t pointer, const struct claim *claim,
                              struct destination destination);

/* Between fork's handlers they would only be deferred again. */
static NEVER_INLINE void free_deferred(const char *name)
{
    if (peek(&config.gate->forks) != 0)
        return;
    uint32_t cursor = 0;
    for (uintptr_t block; (block = emergency_next_deferred(&cursor)) != 0;)
        watch_and_release(&(struct call){.name = name}, block,
                          &(struct claim){.family = state_family(block_find(block).word)},
                          NO_DESTINATION);
}

bool dispatch_begin(const char *name)
{
    if (!dispatch_begin_reading(name) || is_wrecked())
        return false;
    if (UNLIKELY(is_call_interrupted())) {
        if (sys_thread()->loader_depth == 0)
            report_fault(&(struct fault){.kind = MISUSE_NESTED_CALL});
        return false;
    }
    if (emergency_has_come())
        free_deferred(name);
    return true;
}

/* Why dispatch_begin refused. Its start-up may have failed, and another thread's succeeded since. */
static bool is_emergency(void)
{
    return load_acquire(&startup.is_done) && (is_wrecked() || is_call_interrupted());
}

/* For calls that take a block, of which there are none before start-up. False for an emergency, or one's block. */
static bool begin_with_block(const char *name, const void *pointer)
{
    if (dispatch_begin(name))
        return !(emergency_has_come() && emergency_owns(pointer));
    if (!is_emergency())
        report_fault(
            &(struct fault){.kind = MISUSE_FOREIGN_POINTER, .pointer = (uintptr_t)pointer});
    return false;
}

/* With `may_give_up` it returns NULL while a fork is stuck. */
static struct cache *enter(const struct call *call, struct cache *(*choose)(void), bool may_give_up)
{
    if (call->has_cache_id)
        return explicit_enter(call->cache_id);
    struct cache *cache = choose();
    if (may_give_up)
        return cache_enter_unless_stuck(cache) ? cache : NULL;
    cache_enter(cache);
    return cache;
}

/* Ends a slow call on a block of `bytes`. A tick in an allocation is a step of the patrol too.
 * What a purge finds here has nothing to do with the call either, so its report names the patrol. */
static void leave(struct cache *cache, size_t bytes, bool is_free)
{
    const char *call = sys_thread()->call;
    sys_thread()->call = "patrol";
    struct tick tick = cache_tick(cache, is_free);
    bool patrols = tick.is_due && !is_free && patrol_begin_step(cache);
    cache_leave(cache);
    heap_keep_up(tick, bytes);
    if (patrols)
        patrol_end_step();
    sys_thread()->call = call;
}

/* Counts toward the next sample, unless the bin's last turn did. */
static struct sample count_allocation(struct cache *cache, uint32_t index, size_t size)
{
    if (!is_watching() || (index != NO_BIN && bin_can_take(&cache->bins[index])))
        return (struct sample){0};
    return sample_allocation(cache, &cache->until_sample[index], size,
                             index != NO_BIN ? bin_stride(index) : size);
}

/* Idle pages cannot be purged now to make room under the limit, so they are counted as gone. */
static uintptr_t allocate_beside_stuck_fork(const struct request *request)
{
    return request->size <= size_above(config.policy.footprint_limit_bytes, footprint_used())
               ? (uintptr_t)emergency_allocate(request->size, request->alignment)
               : 0;
}

/* `*is_stuck` tells of a stuck fork, for which a remedy would wait for ever. */
static uintptr_t try_allocate(const struct call *call, struct request *request, bool *is_stuck)
{
    struct cache *cache = enter(call, cache_for_allocation, true);
    *is_stuck = cache == NULL;
    if (UNLIKELY(*is_stuck))
        return allocate_beside_stuck_fork(request);
    uint32_t index = bin_for(request->capacity, request->alignment);
    struct sample sample = count_allocation(cache, index, request->size);
    request->watched = sample.is_watched;
    request->isolated = sample.is_guarded;
    uintptr_t block = block_allocate(cache, request, index);
    if (block == 0)
        cache->until_tick = -1; /* a tick may bring memory back */
    if (is_logging_recent())
        log_recent(block);
    leave(cache, request->size, false);
    background_note_call(true);
    if (UNLIKELY(sample.is_watched) && block != 0)
        watch_allocated(block, request->size, &sample, call->caller);
    if (config.policy.scrubs_stack)
        sweep_scrub_stack();
    return block;
}

static void *allocate(const struct call *call, struct request request)
{
    request.alignment = size_max(request.alignment, MIN_ALIGNMENT);
    request.capacity = size_max(request.capacity, request.size);
    uintptr_t block = 0;
    if (dispatch_begin(call->name)) {
        bool is_stuck;
        block = try_allocate(call, &request, &is_stuck);
        if (block == 0 && request.capacity > request.size) {
            request.capacity = request.size;
            block = try_allocate(call, &request, &is_stuck);
        }
        if (block == 0 && request_is_possible(&request))
            PROBE(exhausted, request.size, call->caller);
        struct shortage shortage = {size_above(request.size, request.replaced_bytes),
                                    request.alignment, 0};
        if (block == 0 && !is_stuck && config.policy.sweeps && request_is_possible(&request) &&
            !shortage_is_wild(&shortage)) {
            sweeping_end_call(WHOLE_SWEEP);
            block = try_allocate(call, &request, &is_stuck);
        }
        while (block == 0 && !is_stuck && request_is_possible(&request) &&
               shortage_remedy(&shortage))
            block = try_allocate(call, &request, &is_stuck);
    } else if (is_emergency()) {
        block = (uintptr_t)emergency_allocate(request.size, request.alignment);
    }
    PROBE(allocate_slow, block, request.size);
    return (void *)block;
}

static void *refuse(size_t size)
{
    if (peek_acquire(&startup.is_done) && size <= REQUEST_MAX_BYTES / 2 && !is_wrecked() &&
        config.policy.footprint_limit_bytes != SIZE_MAX)
        report_refusal(size);
    errno = ENOMEM;
    return NULL;
}

void *dispatch_allocate(const struct call *call, struct request request)
{
    void *block = allocate(call, request);
    return block != NULL ? block : refuse(request.size);
}

/* Apart, so that the fast path does not pay for the stack protector. */
static NEVER_INLINE void *allocate_slowly(size_t size, size_t capacity, size_t alignment,
                                          const struct entry_point *from, const void *caller)
{
    return dispatch_allocate(&(struct call){.name = from->name, .caller = caller},
                             (struct request){size, capacity, alignment, .family = from->family,
                                              .aligned = from->is_aligned});
}

void *allocate_out_of_line(size_t size, size_t capacity, size_t alignment,
                           const struct entry_point *from, const void *caller)
{
    void *block = turn_and_allocate(size, capacity, alignment, from);
    return LIKELY(block != NULL) ? block : allocate_slowly(size, capacity, alignment, from, caller);
}

void *allocate_plain(size_t size, const struct entry_point *from, const void *caller)
{
    void *block = size > SMALL_MAX_BYTES ? large_try_allocate(size, from)
                                         : turn_and_allocate(size, size, MIN_ALIGNMENT, from);
    return LIKELY(block != NULL) ? block : allocate_slowly(size, size, MIN_ALIGNMENT, from, caller);
}

/* Another thread's report may have wrecked the heap in mid-call, and the block then lies in no region. */
static bool has_own_mapping(const void *block)
{
    const struct region *region = region_of((uintptr_t)block);
    return region == NULL || region->is_huge;
}

static void move_in_emergency(void *pointer, struct destination destination)
{
    copy_to(destination, (uintptr_t)pointer, emergency_size(pointer));
    emergency_free(pointer);
}

/* `trace` is NULL unless the block is watched. Its note must be closed before another thread can
 * get its address. Returns the weight that the sweep is owed. Its frame is its own, to be scrubbed. */
static NEVER_INLINE size_t claim_and_free(const struct call *call, uintptr_t pointer,
                                          const struct claim *claim, const struct trace *trace,
                                          struct destination destination)
{
    struct cache *cache = enter(call, cache_for_free, trace == NULL);
    if (UNLIKELY(cache == NULL)) {
        if (block_check(pointer, claim).tier != TIER_UNUSED)
            move_in_emergency((void *)pointer, destination);
        return 0;
    }
    struct block block = block_claim(pointer, claim, 0);
    if (UNLIKELY(block.tier == TIER_UNUSED)) {
        cache_leave(cache);
        return 0;
    }
    bool is_damaged = block_is_damaged(&block);
    if (UNLIKELY(is_damaged))
        report_broken_seal(pointer, call->name);
    if (is_logging_recent())
        log_recent(pointer);
    if (block.size >= FORGIVEN_MIN_BYTES && destination.start == NULL)
        owned_pages_note_free(block.size);
    size_t copied_bytes = size_min(destination.size, block.size);
    if (copied_bytes != 0)
        copy_sparse((uintptr_t)destination.start, pointer, copied_bytes,
                    has_own_mapping(destination.start));
    mark_copied(destination.start, copied_bytes);
    PROBE(free_slow, pointer, block.size);
    if (UNLIKELY(trace != NULL))
        journal_freed(pointer, trace);
    size_t owed_bytes = 0;
    bool is_set_aside = UNLIKELY(is_damaged) && block_set_aside(cache, &block);
    if (!is_set_aside && config.policy.sweeps)
        owed_bytes = limbo_admit(cache, &block);
    else if (!is_set_aside)
        block_free(cache, &block);
    leave(cache, block.size, true);
    return owed_bytes;
}

static void release(const struct call *call, uintptr_t pointer, const struct claim *claim,
                    const struct trace *trace, struct destination destination)
{
    size_t owed_bytes = claim_and_free(call, pointer, claim, trace, destination);
    background_note_call(false);
    if (config.policy.sweeps)
        sweeping_end_call(owed_bytes);
}

static void watch_and_release(const struct call *call, uintptr_t pointer, const struct claim *claim,
                              struct destination destination)
{
    struct trace trace;
    bool is_watched = is_watching() && watch_freeing(pointer, &trace, call->caller);
    release(call, pointer, claim, is_watched ? &trace : NULL, destination);
}

void dispatch_move(const struct call *call, void *pointer, const struct claim *claim,
                   struct destination destination)
{
    if (begin_with_block(call->name, pointer))
        watch_and_release(call, (uintptr_t)pointer, claim, destination);
    else
        move_in_emergency(pointer, destination);
}

void dispatch_free(const struct call *call, void *pointer, const struct claim *claim)
{
    if (pointer != NULL)
        dispatch_move(call, pointer, claim, NO_DESTINATION);
}

/* Leaves the section. */
static bool resize(struct cache *cache, struct block *block, size_t size, bool must_stay)
{
    size_t change = size_max(size, block->size) - size_min(size, block->size);
    bool is_resized = block_resize(cache, block, size, must_stay);
    if (is_logging_recent())
        log_recent(block->start);
    leave(cache, change, false);
    background_note_call(false);
    return is_resized;
}

/* To diagnostics, a resize is a free and an allocation. A block that stays in its slot, or between
 * the same powers of two, keeps its weight in the profile; otherwise a buffer that grows by small
 * steps would be sampled at each one. Leaves the section. */
static bool resize_watching(const struct call *call, struct cache *cache, struct block *block,
                            size_t size, bool must_stay, const struct trace *trace)
{
    uintptr_t old_start = block->start;
    bool keeps_weight = block->tier == TIER_SMALL || (size ^ block->size) < (size & block->size);
    struct sample sample =
        keeps_weight ? (struct sample){0} : count_allocation(cache, NO_BIN, size);
    if (sample.weight != 0)
        block->word = state_make(state_family(block->word), true, state_detail(block->word),
                                 state_size(block->word));
    bool is_resized = resize(cache, block, size, must_stay);
    if (!is_resized || !state_is_watched(block->word))
        return is_resized;
    sample.is_guarded = block_is_isolated(block);
    if (keeps_weight && block->start == old_start &&
        !config.policy.diagnostics.watches_every_block) {
        journal_resized(old_start, size);
        return true;
    }
    uint64_t old_weight = trace != NULL ? journal_freed(old_start, trace) : 0;
    if (keeps_weight)
        sample.weight = old_weight;
    watch_allocated(block->start, size, &sample, call->caller);
    return true;
}

/* `*block` describes the block afterwards, whether it has the new size or still the old. */
static bool try_resize(const struct call *call, uintptr_t pointer, size_t size, bool must_stay,
                       const struct trace *trace, struct block *block)
{
    struct cache *cache = enter(call, cache_for_allocation, !must_stay);
    if (UNLIKELY(cache == NULL)) {
        *block = block_validate(pointer, MISUSE_DOUBLE_FREE);
        return false;
    }
    *block = block_claim(pointer, &(struct claim){.family = FAMILY_MALLOC}, size);
    if (UNLIKELY(block->tier == TIER_UNUSED || block_is_damaged(block))) {
        /* A damaged block has to move, and where that is tolerated its free makes the report. */
        if (block->tier != TIER_UNUSED && !config.policy.tolerates)
            report_broken_seal(pointer, call->name);
        if (block->tier != TIER_UNUSED)
            block_store_state(block, block->word);
        cache_leave(cache);
        return false;
    }
    return is_watching() ? resize_watching(call, cache, block, size, must_stay, trace)
                         : resize(cache, block, size, must_stay);
}

void *dispatch_reallocate(const struct call *call, void *pointer, size_t size)
{
    if (!begin_with_block(call->name, pointer)) {
        struct destination copy = {allocate(call, (struct request){size, .family = FAMILY_MALLOC}),
                                   size};
        if (copy.start == NULL)
            return size <= emergency_size(pointer) ? pointer : refuse(size);
        move_in_emergency(pointer, copy);
        return copy.start;
    }
    struct trace freeing;
    const struct trace *trace =
        is_watching() && watch_freeing((uintptr_t)pointer, &freeing, call->caller) ? &freeing
                                                                                   : NULL;
    struct block block;
    PROBE(reallocate_slow, pointer, size);
    if (try_resize(call, (uintptr_t)pointer, size, false, trace, &block))
        return (void *)block.start;
    if (UNLIKELY(block.tier == TIER_UNUSED))
        return errno = ENOMEM, NULL;
    struct request request = {size,
                              capacity_to_move(block.size, size),
                              MIN_ALIGNMENT,
                              FAMILY_MALLOC,
                              .growing = size > block.size,
                              .replaced_bytes = block.tier != TIER_SMALL ? block.size : 0};
    /* A block that shrinks can stay, so its move is worth no remedy. */
    void *moved = request.growing ? allocate(call, request)
                                  : (void *)try_allocate(call, &request, &(bool){false});
    if (moved != NULL) {
        release(call, (uintptr_t)pointer, &(struct claim){.family = FAMILY_MALLOC}, trace,
                (struct destination){moved, size});
        return moved;
    }
    /* The room that was made for a second block may be enough for this one to grow. */
    if (try_resize(call, (uintptr_t)pointer, size, size <= block.size, trace, &block))
        return (void *)block.start;
    if (trace != NULL)
        watch_kept(block.start, block.size, call->caller);
    return refuse(size);
}

size_t dispatch_usable_size(const void *pointer)
{
    const char *name = "malloc_usable_size";
    if (((!dispatch_begin_reading(name) || is_wrecked()) && !begin_with_block(name, pointer)) ||
        emergency_owns(pointer))
        return emergency_size(pointer);
    return block_validate((uintptr_t)pointer, MISUSE_USE_AFTER_FREE).size;
}
