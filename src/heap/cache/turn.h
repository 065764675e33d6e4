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

/*@ // The counters are far from their ends.
    predicate can_pay(struct cache *c, integer row) = 0 <= row < ROW_COUNT &&
        c->counts.allocations[row] <= UINT64_MAX - GROUP_MAX_BLOCKS && c->until_tick >= INT64_MIN + GROUP_MAX_BLOCKS;
    // The bin can go on to its oldest group. What was the ready one, if any, is in the queue no more.
    predicate can_load(struct bin *b) = bin_ok(b) && rest_ok(b) && b->left == 0 && has_ripe(b) &&
        (b->ready != \null ==> has_header(b->ready) && is_outside(b, b->ready) &&
            (b->oldest->next != \null ==> apart(b->ready, b->oldest->next)));
    predicate has_loaded{A, B}(struct bin *b) = \at(b->ready, B) == \at(b->oldest, A) &&
        \at(b->oldest, B) == \at(b->oldest->next, A) && \at(b->left, B) == \at(b->oldest->count, A) &&
        \at(b->queued, B) == \at(b->queued - b->oldest->count, A);
    // The spent group, if any, has become the first spare one.
    predicate has_retired{A, B}(struct cache *c, struct group *spent) =
        spent == \null ? \at(c->spare_groups, B) == \at(c->spare_groups, A)
                       : \at(c->spare_groups, B) == spent && \at(spent->next, B) == \at(c->spare_groups, A);
    predicate can_start_filling(struct cache *c, struct bin *b) = has_places(c->spare_groups, b->group_blocks) &&
        is_outside(b, c->spare_groups) && b->frees + b->group_blocks <= UINT64_MAX;

    // The block's slot has addresses, and its state word a slack that the slot can have.
    predicate is_slot(integer block, uint16_t *word, integer stride) =
        0 < block <= UINTPTR_MAX - stride && \valid_read(word) && detail_of(*word) <= stride;
    predicate has_slots(struct group *g, integer count, integer stride) = is_stride(stride) &&
        \forall integer i; is_index(i, count) ==> is_slot(g->entries[i].block, (uint16_t *)g->entries[i].state, stride);
    // No state word of the group's lies in the cache.
    predicate has_no_word(struct bin *b, struct group *g) = \forall integer i;
        is_index(i, g->count) ==> \base_addr((uint16_t *)g->entries[i].state) != \base_addr(b); */

/*@ assigns \nothing;
    ensures divisor: CALL_WEIGHT <= \result <= REQUEST_MAX_BYTES + CALL_WEIGHT; */
static inline int64_t allocation_weight(size_t bytes)
{
    return (int64_t)size_min(bytes, REQUEST_MAX_BYTES) + CALL_WEIGHT;
}

/* Counts allocations toward the next tick, and in a row of the statistics. */
/*@ requires counters: \valid(cache) && can_pay(cache, row) && blocks <= GROUP_MAX_BLOCKS;
    assigns cache->counts.allocations[row], cache->until_tick;
    ensures counted: cache->counts.allocations[row] == \old(cache->counts.allocations[row]) + blocks;
    ensures nearer: cache->until_tick == \old(cache->until_tick) - blocks; */
static ALWAYS_INLINE void cache_pay(struct cache *cache, size_t row, uint32_t blocks)
{
    cache->counts.allocations[row] += blocks;
    cache->until_tick -= blocks;
}

/* Whether a bin whose ready group is empty can go on without its arena or a tick. */
/*@ requires bin: \valid_read(cache) && groups_ok(bin);
    assigns \nothing;
    ensures ripe: \result <==> has_ripe(bin) && cache->until_tick >= 0; */
static ALWAYS_INLINE bool can_turn(const struct cache *cache, const struct bin *bin)
{
    return cache->until_tick >= 0 && bin_has_ripe(bin);
}

/* Makes the oldest group, which is ripe, the ready one in place of an empty one. */
/*@ requires bin: is_bin_of(cache, bin) && can_load(bin) && can_pay(cache, row);
    assigns bin->oldest, bin->queued, bin->ready, bin->left, bin->low_water, bin->ready->next,
            cache->spare_groups, cache->counts.allocations[row], cache->until_tick;
    ensures bin: groups_ok(bin) && bin->left > 0;
    ensures loaded: has_loaded{Pre, Post}(bin);
    ensures retired: has_retired{Pre, Post}(cache, \old(bin->ready));
    ensures paid: cache->until_tick == \old(cache->until_tick) - bin->left &&
        cache->counts.allocations[row] == \old(cache->counts.allocations[row]) + bin->left; */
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
/*@ requires group: \valid(cache) && has_header(group) && count <= 16;
    assigns cache->random, group->order[0 .. 15];
    ensures none_twice: names_once(group, count, count);
    ensures none_lost: \forall integer entry; is_index(entry, count) ==> names(group, count, entry); */
static ALWAYS_INLINE void shuffle_narrow(struct cache *cache, struct group *group, uint32_t count)
{
    random_fill_by_aes(&cache->random, group->order);
    group_draw(group, sizeof(vector16));
    //@ assert narrow: \forall integer i; is_index(i, count) ==> is_index(i, 16);
    if (LIKELY(count == sizeof(vector16))) /* a constant count takes fewer instructions */
        group_shuffle(group, sizeof(vector16));
    else
        group_shuffle(group, (uint32_t)size_min(count, sizeof(vector16)));
}

/* Looks for writes after free in a small bin's ready group. */
/*@ requires bin: \valid_read(bin) && is_bin_of(cache, bin) && apart(bin, bin->ready);
    requires ready: bin->left > 0 && has_places(bin->ready, bin->left) && has_slots(bin->ready, bin->left, bin->stride);
    assigns cache->random; */
void bin_verify_each(struct cache *cache, const struct bin *bin);

/* The same, but faster where there is none. */
/*@ requires bin: \valid_read(bin) && is_bin_of(cache, bin) && apart(bin, bin->ready);
    requires ready: bin->left > 0 && has_places(bin->ready, bin->left) && has_slots(bin->ready, bin->left, bin->stride);
    assigns cache->random; */
static ALWAYS_INLINE void bin_verify_ready(struct cache *cache, const struct bin *bin)
{
    if (bin->stride > WHOLE_CHECK_MAX_STRIDE ||
        !slots_are_zero(config.policy.vectors, bin->ready->entries, bin->left, bin->stride))
        bin_verify_each(cache, bin);
}

/* The whole of that turn: with the shuffle, the check, and a stop before the next sample. */
/*@ requires bin: \valid(cache) && index < CACHE_BIN_COUNT && can_load(&cache->bins[index]) &&
                  can_pay(cache, \min(index, ROW_LARGE));
    requires slots: \let b = &cache->bins[index];
        (index < CLASS_COUNT ==> has_slots(b->oldest, b->oldest->count, b->stride) && has_no_word(b, b->oldest));
    assigns cache->bins[index].oldest, cache->bins[index].queued, cache->bins[index].ready, cache->bins[index].left,
            cache->bins[index].low_water, cache->bins[index].stop, cache->bins[index].ready->next,
            cache->bins[index].oldest->order[0 .. GROUP_MAX_BLOCKS - 1], cache->spare_groups, cache->random,
            cache->counts.allocations[\min(index, ROW_LARGE)], cache->until_tick;
    ensures bin: bin_ok(&cache->bins[index]);
    ensures loaded: has_loaded{Pre, Post}(&cache->bins[index]);
    ensures retired: has_retired{Pre, Post}(cache, \old(cache->bins[index].ready));
    ensures none_lost: \let b = &cache->bins[index]; \forall integer i; is_index(i, b->left) ==> names(b->ready, b->left, i); */
void turn_for_malloc(struct cache *cache, uint32_t index);

/* Lets malloc take a block, unless that needs the arena, a tick or a sample. */
bool try_turn_for_malloc(struct cache *cache, uint32_t index);

/*@ requires bin: is_bin_of(cache, bin) && bin_ok(bin) && bin->size == 0 && can_start_filling(cache, bin);
    assigns bin->filling, bin->room, bin->size, bin->frees, bin->fill, cache->spare_groups;
    ensures bin: bin_ok(bin) && puts_in(bin) == \old(puts_in(bin));
    ensures empty: bin->filling == \old(cache->spare_groups) && bin->room == bin->size == bin->group_blocks;
    ensures spare_no_more: cache->spare_groups == \old(cache->spare_groups->next); */
static ALWAYS_INLINE void turn_to_spare(struct cache *cache, struct bin *bin)
{
    bin_start_filling(bin, group_pop(&cache->spare_groups));
    bin->fill = bin->group_blocks;
}

/* For a bin whose filling group has just become full. If the bin is over its limit, or no group is at
 * hand, it is left without room, so that the next free takes the slow path. */
/*@ requires bin: is_bin_of(cache, bin) && bin_ok(bin) && bin->room == 0 && bin->size > 0;
    requires no_wrap: bin->queued + bin->size <= UINT16_MAX && bin->frees + bin->depth <= UINT64_MAX;
    requires spare: cache->spare_groups != \null ==> can_start_filling(cache, bin);
    assigns bin->oldest, bin->newest, bin->queued, bin->filling->next, bin->filling->count, bin->filling->ripe_at,
            (bin->oldest != \null ? bin->newest : bin->filling)->next, bin->filling, bin->room, bin->size,
            bin->frees, bin->fill, bin->span, cache->spare_groups;
    ensures bin: bin_ok(bin) && puts_in(bin) == \old(puts_in(bin));
    ensures last: bin->newest == \old(bin->filling) && bin->newest->next == \null &&
        bin->newest->count == \old(bin->size) && bin->queued == \old(bin->queued + bin->size);
    ensures alone: \old(bin->oldest) == \null ==> bin->oldest == bin->newest;
    ensures behind: \old(bin->oldest) != \null ==>
        bin->oldest == \old(bin->oldest) && \old(bin->newest)->next == bin->newest;
    ensures waits: bin->newest->ripe_at == puts_in(bin) + bin->depth;
    ensures empty: bin->room == bin->size && (bin->size > 0 ==> bin->filling == \old(cache->spare_groups) && bin->filling != \null);
    ensures within_limit: bin->room > 0 ==> held_in(bin) <= bin->limit;
    ensures shut_without_room: bin->room == 0 && bin->group_blocks > 0 ==> bin->span == 0; */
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
/*@ requires bin: \let b = &cache->bins[index]; \valid(cache) && index < CACHE_BIN_COUNT && bin_ok(b) &&
        b->queued + b->left <= UINT16_MAX && b->left <= cache->counts.allocations[\min(index, ROW_LARGE)];
    assigns cache->bins[index].oldest, cache->bins[index].newest, cache->bins[index].queued,
            cache->bins[index].ready, cache->bins[index].left, cache->bins[index].stop,
            cache->bins[index].ready->next, cache->bins[index].ready->ripe_at, cache->bins[index].ready->count,
            cache->bins[index].ready->entries[0 .. cache->bins[index].left - 1],
            cache->counts.allocations[\min(index, ROW_LARGE)];
    ensures bin: \let b = &cache->bins[index]; bin_ok(b) && b->left == 0 && held_in(b) == \old(held_in(b));
    ensures refunded: cache->counts.allocations[\min(index, ROW_LARGE)] ==
        \old(cache->counts.allocations[\min(index, ROW_LARGE)] - cache->bins[index].left); */
void turn_back(struct cache *cache, uint32_t index);

/* Starts a new stream of random numbers, and gives up the orders that are drawn already. */
void cache_seed(struct cache *cache);
