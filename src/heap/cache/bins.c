#include "heap/cache/bins.h"

#include "heap/arena/arena_list.h"
#include "heap/base/metadata.h"
#include "heap/base/recent_log.h"
#include "heap/cache/tolerant_turn.h"
#include "pure/bin_limits.h"

enum {
    /* A bin grows, or a large one opens, past one miss between two ticks and one for so much stride. */
    BYTES_PER_MISS = 1024,
    /* Past so many, a size is busy whatever its stride: slow pairs bring a tick after 64. */
    BUSY_MISSES = 48,
    BINS_PER_TICK = 2,
    /* Threads that share an arena share its bins for longer strides, until one is busy with the size. */
    SHARED_MIN_STRIDE = 2304,
};

/*@ predicate has_sizes(struct bin *b) = b->depth <= DEPTH_MAX_BLOCKS && is_group_size(b->group_blocks);
    logic integer least_of(struct bin *b) = b->depth + 2 * b->group_blocks - 1;
    logic integer bytes_of(struct cache *c, integer index) = c->bins[index].limit * stride_in(index);
    predicate has_limits(struct cache *c, integer index) = has_ledger && \valid(c) && 0 <= index < CACHE_BIN_COUNT &&
        \base_addr(c) != \base_addr(config.ledger) && (c->bins[index].limit == 0 || bytes_of(c, index) <= c->limit_bytes) &&
        c->limit_bytes <= INT64_MAX && (c->kind != CACHE_SHARED ==> c->limit_bytes <= config.ledger->cache_bytes <= INT64_MAX);
    // The ledger's sum has moved with the cache's.
    predicate is_accounted{A, B}(struct cache *c) = \at(config.ledger->cache_bytes, B) - \at(config.ledger->cache_bytes, A) ==
        (\at(c->kind, A) == CACHE_SHARED ? 0 : \at(c->limit_bytes, B) - \at(c->limit_bytes, A)); */

/*@ requires bin: \valid_read(bin) && has_sizes(bin);
    assigns \nothing;
    ensures least: \result == least_of(bin) && is_least_limit(\result); */
static uint32_t least_limit(const struct bin *bin)
{
    return limit_least(bin->depth, bin->group_blocks);
}

/* The shared caches, of which there are no more than arenas, stand outside the budget. */
/*@ requires limit: has_limits(cache, index) && limit <= UINT16_MAX;
    assigns THE_LIMIT(cache, index);
    ensures set: cache->bins[index].limit == limit && is_accounted{Pre, Post}(cache);
    ensures summed: cache->limit_bytes == \old(cache->limit_bytes - bytes_of(cache, index) + limit * stride_in(index)); */
static void set_limit(struct cache *cache, uint32_t index, uint32_t limit)
{
    struct bin *bin = &cache->bins[index];
    size_t stride = bin_stride(index), old_bytes = bin->limit * stride, bytes = limit * stride;
    //@ ghost lemma_product_order(limit, UINT16_MAX + 1, stride);
    //@ ghost lemma_factor_order(0, bin->limit, stride);
    if (limit == bin->limit)
        return;
    if (cache->kind != CACHE_SHARED)
        ledger_move(&config.ledger->cache_bytes, old_bytes, bytes);
    store_relaxed(&cache->limit_bytes, cache->limit_bytes - old_bytes + bytes);
    bin->limit = (uint16_t)limit;
}

/* A bin opens whatever the budget says, so a spent budget slows no thread by much. */
/*@ requires limits: has_limits(cache, index);
    requires policy: 1 <= config.policy.quarantine_depth <= DEPTH_MAX_BLOCKS && is_group_size(config.policy.widest_group);
    assigns THE_LIMIT(cache, index), cache->bins[index].depth, cache->bins[index].fill, cache->bins[index].group_blocks,
            cache->bins[index].stride, cache->bins[index].reciprocal;
    ensures open: \result == &cache->bins[index] && \result->limit != 0 && is_accounted{Pre, Post}(cache);
    ensures holds_its_quarantine: \old(cache->bins[index].limit) == 0 ==>
        has_sizes(\result) && \result->depth > 0 && \result->limit == least_of(\result); */
static struct bin *open_bin(struct cache *cache, uint32_t index)
{
    struct bin *bin = &cache->bins[index];
    if (bin->limit == 0) {
        uint32_t stride = bin_stride(index);
        bin->depth = (uint16_t)depth_for(stride, config.policy.quarantine_depth);
        bin->fill = bin->group_blocks =
            (uint8_t)group_blocks_for(stride, config.policy.widest_group);
        if (index < CLASS_COUNT) {
            bin->stride = (uint16_t)stride;
            bin->reciprocal = config.layouts[index].reciprocal;
        }
        set_limit(cache, index, least_limit(bin));
    }
    return bin;
}

/* Two caches may both find room for their growth, and then one takes its own back. */
static void widen(struct cache *cache, uint32_t index)
{
    const struct bin *bin = &cache->bins[index];
    uint32_t limit = bin->limit,
             doubled = limit_doubled(limit, least_limit(bin), bin_stride(index));
    if (cache->kind == CACHE_SHARED ||
        !budget_has_room((size_t)(doubled - limit) * bin_stride(index)))
        return;
    set_limit(cache, index, doubled);
    if (!budget_has_room(0))
        set_limit(cache, index, limit);
}

/* False if memory is short. */
static bool ensure_spare_group(struct cache *cache)
{
    if (cache->spare_groups != NULL)
        return true;
    struct arena *arena = cache->arena;
    heap_lock(&arena->lock);
    bool is_new = arena->spare_groups == NULL;
    struct group *group =
        is_new ? metadata_new(sizeof *group + config.policy.widest_group * sizeof *group->entries)
               : group_pop(&arena->spare_groups);
    arena->made_groups += is_new && group != NULL;
    heap_unlock(&arena->lock);
    if (group != NULL)
        group_push(&cache->spare_groups, group);
    return group != NULL;
}

static void give_back(struct cache *cache, uint32_t index, struct entry *entries, uint32_t count)
{
    if (is_logging_recent())
        log_given_back(entries, count, index);
    if (index < CLASS_COUNT)
        arenas_take_back(cache->arena, index, entries, count);
    for (uint32_t i = 0; index >= CLASS_COUNT && i < count; i++)
        arena_give_large(chunk_at(entries[i].block), 0);
}

/* Returns the oldest ripe groups to their arenas, until the bin holds at most `kept` blocks. */
static void flush(struct cache *cache, uint32_t index, uint32_t kept)
{
    struct bin *bin = &cache->bins[index];
    while (bin_held(bin) > kept && bin_has_ripe(bin)) {
        struct group *group = bin_dequeue(bin);
        give_back(cache, index, group->entries, group->count);
        group_push(&cache->spare_groups, group);
        cache->counts.events[EVENT_FLUSH]++;
    }
}

/* Flushes the ready group too. */
static void flush_whole(struct cache *cache, uint32_t index)
{
    if (is_logging_recent())
        log_ready_group(&cache->bins[index], index);
    turn_back(cache, index);
    flush(cache, index, 0);
}

/* The arena to try after `failures` have had no memory, or NULL when all have been tried. */
static struct arena *arena_to_try(struct cache *cache, uint32_t failures)
{
    if (failures == 0)
        return cache->arena;
    uint32_t count = arena_count();
    if (failures >= count)
        return NULL;
    cache->counts.events[EVENT_ARENA_RETRY]++;
    return arena_at((cache->arena->index + failures) % count);
}

struct chunk cache_take_chunk(struct cache *cache, uint32_t pages, uint32_t alignment_pages)
{
    struct chunk chunk = NO_CHUNK;
    struct arena *arena;
    for (uint32_t failures = 0;
         chunk.segment == NULL && (arena = arena_to_try(cache, failures)) != NULL; failures++)
        chunk = arena_take_large(arena, pages, alignment_pages);
    return chunk;
}

/* Returns how many blocks it has found, which is one for a large size. */
static uint32_t fetch(struct cache *cache, uint32_t index, struct entry *entries)
{
    const struct bin *bin = &cache->bins[index];
    if (index >= CLASS_COUNT) {
        struct chunk chunk = cache_take_chunk(cache, bin_stride(index) / PAGE_BYTES, 1);
        entries[0].block = chunk.segment != NULL ? chunk_address(chunk) : 0;
        return chunk.segment != NULL;
    }
    struct stack batch = {.entries = entries, .limit = bin->fill};
    struct arena *arena;
    for (uint32_t failures = 0; batch.count == 0 && (arena = arena_to_try(cache, failures)) != NULL;
         failures++)
        arena_fill(arena, index, &batch);
    /* Those from the fastbin come first, and have their canaries. The usual loop has no test in it. */
    struct entry *entry = entries, *end = entries + batch.count;
    while (entry < end && entry->canary != 0)
        entry++;
    if (LIKELY(config.policy.uses_aes)) {
        for (; entry < end; entry++)
            entry->canary = canary_shape(aes_low_word(keyed_by_aes(entry->block)));
    }
    for (; entry < end; entry++)
        entry->canary = canary_for(entry->block);
    return batch.count;
}

/* Returns whether the bin misses often. A rare miss costs less than the memory that would prevent it. */
static bool count_miss(struct cache *cache, uint32_t index)
{
    return ++cache->misses[index] > size_min(1 + bin_stride(index) / BYTES_PER_MISS, BUSY_MISSES);
}

bool cache_serves(struct cache *cache, uint32_t index)
{
    return index < CLASS_COUNT ||
           (index != NO_BIN && (cache->bins[index].limit != 0 || count_miss(cache, index)));
}

struct cache *cache_enter_for_class(struct cache *cache, uint32_t size_class)
{
    if (cache->bins[size_class].limit != 0 || class_stride(size_class) < SHARED_MIN_STRIDE ||
        cache->kind != CACHE_THREAD || peek(&cache->arena->attached_caches) == 1 ||
        ++cache->misses[size_class] > BUSY_MISSES)
        return cache;
    cache_enter(cache->shared);
    cache->shared->misses[size_class] = 0;
    return cache->shared;
}

/* The blocks that a miss stashes: a quarter of what the limit leaves beside the quarantine. Only a long run of
 * allocations brings a limit to its highest, and that will use the whole growth, in whole groups. */
static uint32_t stash_blocks(const struct bin *bin)
{
    return bin->limit == least_limit(bin) + GROWTH_MAX_BLOCKS ? GROWTH_MAX_BLOCKS + bin->fill - 1U
                                                              : (bin->limit - bin->depth) / 4U;
}

static void refill(struct cache *cache, uint32_t index)
{
    struct bin *bin = &cache->bins[index];
    if (count_miss(cache, index)) {
        widen(cache, index);
        bin->fill = (uint8_t)fill_after_miss(bin->fill, config.policy.widest_group);
    }
    uint32_t wanted = index < CLASS_COUNT ? stash_blocks(bin) : 0, stashed = 0;
    struct group *fetched = NULL;
    do {
        if (!ensure_spare_group(cache) ||
            (cache->spare_groups->count = fetch(cache, index, cache->spare_groups->entries)) == 0)
            break;
        group_push(&fetched, group_pop(&cache->spare_groups));
        stashed += bin->fill;
    } while (stashed + bin->fill <= wanted);
    /* The first comes to the front, so that addresses rise, as prefetchers expect. */
    while (fetched != NULL)
        bin_stock(bin, group_pop(&fetched));
    cache->counts.misses[bin_row(index)] += stashed != 0;
    cache->counts.events[EVENT_REFILL]++;
}

struct bin *cache_ready_bin(struct cache *cache, uint32_t index)
{
    struct bin *bin = open_bin(cache, index);
    while (bin->left == 0) {
        if (!bin_has_ripe(bin))
            refill(cache, index);
        if (!bin_has_ripe(bin))
            return NULL;
        if (is_logging_recent())
            log_ready_group(bin, index);
        (config.policy.tolerates ? turn_tolerantly : turn_for_malloc)(cache, index);
    }
    bin->stop = (uint8_t)size_min(bin->stop, bin->left - 1U);
    return bin;
}

/* A block for which no group can be had goes straight to its arena. */
void cache_put(struct cache *cache, uint32_t index, struct entry entry)
{
    struct bin *bin = open_bin(cache, index);
    if (bin->room == 0) {
        uint32_t held = bin_held(bin);
        if (bin->left > bin->limit) {
            /* A run of allocations has left this much of a widened group. */
            flush_whole(cache, index);
        } else if (held + bin->group_blocks > bin->limit) {
            /* Mallocs may have come since the turn that found the bin over its limit. One group goes even
             * so, or every turn could end here. */
            flush(cache, index, (uint32_t)size_min(least_limit(bin), held - 1));
        }
        ASSERT(bin->left <= bin->limit);
        if (!ensure_spare_group(cache)) {
            give_back(cache, index, &entry, 1);
            return;
        }
        turn_to_spare(cache, bin);
        store_relaxed(&bin->span, index < CLASS_COUNT ? config.layouts[index].span : 0);
        (void)ensure_spare_group(cache); /* for the next turn */
    }
    put_and_turn(cache, bin, entry);
}

void cache_flush(struct cache *cache)
{
    for (uint32_t index = 0; index < CACHE_BIN_COUNT; index++) {
        if (cache->bins[index].limit != 0)
            flush_whole(cache, index);
    }
}

/* Large blocks need no receiver, since their arena has a quarantine of its own. */
static void pass_on(struct cache *cache, uint32_t index, struct entry *entries, uint32_t count,
                    struct cache *receiver)
{
    if (receiver == NULL || index >= CLASS_COUNT)
        give_back(cache, index, entries, count);
    else
        while (count > 0)
            cache_put(receiver, index, entries[--count]);
}

static void close_bin(struct cache *cache, uint32_t index, struct cache *receiver)
{
    struct bin *bin = &cache->bins[index];
    flush_whole(cache, index);
    while (bin->oldest != NULL) {
        struct group *group = bin_dequeue(bin);
        pass_on(cache, index, group->entries, group->count, receiver);
        group_push(&cache->spare_groups, group);
    }
    if (bin->size != 0) {
        pass_on(cache, index, bin->filling->entries + bin->room, bin_filled(bin), receiver);
        group_push(&cache->spare_groups, bin->filling);
    }
    if (bin->ready != NULL)
        group_push(&cache->spare_groups, bin->ready);
    set_limit(cache, index, 0);
    store_relaxed(&bin->span, 0);
    bin->ready = NULL;
    bin->stop = bin->room = bin->size = 0;
    bin->frees = bin->low_water = 0;
    if (cache->checked_calls != NULL)
        cache->checked_calls[index].puts = 0;
}

void cache_drain(struct cache *cache, struct cache *receiver)
{
    for (uint32_t index = 0; index < CACHE_BIN_COUNT && !cache_is_empty(cache); index++) {
        if (cache->bins[index].limit != 0)
            close_bin(cache, index, receiver);
    }
    heap_lock(&cache->arena->lock);
    while (cache->spare_groups != NULL)
        group_push(&cache->arena->spare_groups, group_pop(&cache->spare_groups));
    heap_unlock(&cache->arena->lock);
}

static void collect_bin(struct cache *cache, uint32_t index)
{
    struct bin *bin = &cache->bins[index];
    if (bin->limit == 0)
        return;
    cache->counts.events[EVENT_GC]++;
    if (bin->low_water == UINT16_MAX && index >= CLASS_COUNT) {
        close_bin(cache, index, NULL);
        return;
    }
    set_limit(cache, index, limit_halved(bin->limit, least_limit(bin)));
    if (bin->low_water == UINT16_MAX) {
        flush_whole(cache, index);
    } else {
        size_t unused = size_above(bin->low_water, (size_t)bin->depth + bin->group_blocks);
        size_t kept = size_max(size_above(bin_held(bin), unused - unused / 4), least_limit(bin));
        flush(cache, index, (uint32_t)size_min(kept, bin->limit));
    }
    bin->low_water = UINT16_MAX;
}

/* A round lasts as many ticks however few bins are open, so that a low water means disuse. */
void cache_collect(struct cache *cache)
{
    memset(cache->misses, 0, sizeof cache->misses);
    for (int visit = 0; visit < BINS_PER_TICK; visit++) {
        cache->gc_bin = (cache->gc_bin + 1) % CACHE_BIN_COUNT;
        collect_bin(cache, cache->gc_bin);
    }
}
