/* A bin's turns. The fast paths only take a block from the ready group, or put one in the filling
 * group. When that runs out the bin turns to the next, and pays for all else once for the group:
 * the check for stale writes, the shuffle, the statistics, and the countdowns to the next tick and sample.
 *
 * Nothing here takes a lock. All of it runs inside the cache's section. */
#pragma once

#include "heap/base/random.h"
#include "heap/cache/cache.h"

/* Allocations between two ticks of a cache. */
#define TICK_CALLS 1024

/* For the sampler an allocation weighs its bytes plus this, so that one countdown serves both those
 * who count calls and those who count bytes. */
#define CALL_WEIGHT 1024

static inline int64_t allocation_weight(size_t bytes)
{
    return (int64_t)size_min(bytes, REQUEST_MAX_BYTES) + CALL_WEIGHT;
}

/* Counts allocations toward the next tick, and in a row of the statistics. */
static ALWAYS_INLINE void cache_pay(struct cache *cache, size_t row, uint32_t blocks)
{
    cache->counts.allocations[row] += blocks;
    cache->until_tick -= blocks;
}

/* Whether a bin whose ready group is empty can go on without its arena or a tick. */
static ALWAYS_INLINE bool can_turn(const struct cache *cache, const struct bin *bin)
{
    return cache->until_tick >= 0 && bin_has_ripe(bin);
}

/* Makes the oldest group, which is ripe, the ready one in place of an empty one. */
static ALWAYS_INLINE void turn_to_ripe(struct cache *cache, struct bin *bin, size_t row)
{
    if (bin->ready != NULL)
        group_push(&cache->spare_groups, bin->ready);
    if (UNLIKELY(bin->queued < bin->low_water))
        bin->low_water = bin->queued;
    bin_load(bin);
    cache_pay(cache, row, bin->left);
}

/* Shuffles a group whose order fits one vector, where the processor has AES. */
static ALWAYS_INLINE void shuffle_narrow(struct cache *cache, struct group *group, uint32_t count)
{
    *(vector16 *)group->order = random_by_aes(&cache->random);
    group_draw(group, sizeof(vector16));
    if (LIKELY(count == sizeof(vector16))) /* a constant count takes fewer instructions */
        group_shuffle(group, sizeof(vector16));
    else
        group_shuffle(group, (uint32_t)size_min(count, sizeof(vector16)));
}

/* Looks for writes after free in a small bin's ready group. */
void bin_verify_each(struct cache *cache, const struct bin *bin);

/* The same, but faster where there is none. */
static ALWAYS_INLINE void bin_verify_ready(struct cache *cache, const struct bin *bin)
{
    if (bin->stride > WHOLE_CHECK_MAX_STRIDE ||
        !slots_are_zero(config.policy.vectors, bin->ready->entries, bin->left, bin->stride))
        bin_verify_each(cache, bin);
}

/* The whole of that turn: with the shuffle, the check, and a stop before the next sample. */
void turn_for_malloc(struct cache *cache, uint32_t index);

/* Lets malloc take a block, unless that needs the arena, a tick or a sample. */
bool try_turn_for_malloc(struct cache *cache, uint32_t index);

static ALWAYS_INLINE void turn_to_spare(struct cache *cache, struct bin *bin)
{
    bin_start_filling(bin, group_pop(&cache->spare_groups));
    bin->fill = bin->group_blocks;
}

/* For a bin whose filling group has just become full. If the bin is over its limit, or no group is at
 * hand, it is left without room, so that the next free takes the slow path. */
static ALWAYS_INLINE void turn_after_free(struct cache *cache, struct bin *bin)
{
    bin_enqueue(bin);
    if (UNLIKELY(bin_held(bin) > bin->limit || cache->spare_groups == NULL))
        store_relaxed(&bin->span, 0);
    else
        turn_to_spare(cache, bin);
}

/* Puts a block in a bin that has room. */
static ALWAYS_INLINE void put_and_turn(struct cache *cache, struct bin *bin, struct entry entry)
{
    bin_put(bin, entry);
    if (bin->room == 0)
        turn_after_free(cache, bin);
}

/* Returns what is left of the ready group to the queue. */
void turn_back(struct cache *cache, uint32_t index);

/* Starts a new stream of random numbers, and gives up the orders that are drawn already. */
void cache_seed(struct cache *cache);
