/* A cache's bin: a queue of groups, which is also the quarantine.
 *
 *   free -> filling -> newest ... oldest -> ready -> malloc
 *
 * A group is ripe, and may become the ready one, once `depth` blocks have been freed after its last. */
#pragma once

#include "group.h"
#include "size_math.h"

/* One cache line. A closed bin has a limit of 0, as one of all zeros does. */
struct __attribute__((aligned(64))) bin {
    struct group *ready;
    struct group *filling;
    struct group *oldest;
    struct group *newest;
    uint64_t frees; /* blocks that have been put in, and the `room` that are still to come */

    /* Copies from a small class's slab layout, for the fast paths. The span is 0 while there is no
     * room, so that no pointer passes the validator. */
    uint32_t reciprocal;
    uint32_t span;
    uint16_t stride;

    uint16_t queued; /* blocks in the queue */
    uint16_t depth;
    uint16_t limit;     /* of the blocks that it holds, beyond which it flushes */
    uint16_t low_water; /* the fewest in the queue at a turn since the GC's last visit */

    uint8_t left; /* blocks in the ready group */
    uint8_t stop; /* at which the fast path stops taking them, so that the next is sampled */
    uint8_t room; /* in the filling group, which fills from its end */
    uint8_t size; /* of the filling group, or 0 without one */
    uint8_t group_blocks; /* the size of each */
    uint8_t fill;         /* blocks in each group of the next refill */
};

static inline uint32_t bin_filled(const struct bin *bin)
{
    return (uint32_t)bin->size - bin->room;
}

static inline uint32_t bin_held(const struct bin *bin)
{
    return (uint32_t)bin->left + bin->queued + bin_filled(bin);
}

__attribute__((always_inline)) static inline bool bin_can_take(const struct bin *bin)
{
    return bin->left != bin->stop;
}

__attribute__((always_inline)) static inline struct entry bin_take(struct bin *bin)
{
    REQUIRE(bin_can_take(bin));
    size_t left = bin->left;
    COMPUTE_ONCE(left);
    const struct group *group = bin->ready;
    size_t index = group->order[left - 1];
    bin->left = (uint8_t)(left - 1);
    return group->entries[index];
}

__attribute__((always_inline)) static inline void bin_put(struct bin *bin, struct entry entry)
{
    REQUIRE(bin->room > 0);
    size_t room = (size_t)bin->room - 1;
    COMPUTE_ONCE(room);
    bin->room = (uint8_t)room;
    bin->filling->entries[room] = entry;
}

/* The filling group, which is full, joins the queue and starts its wait. */
static inline void bin_enqueue(struct bin *bin)
{
    REQUIRE(bin->room == 0 && bin->size > 0);
    struct group *group = bin->filling;
    group->next = NULL;
    group->count = bin->size;
    group->ripe_at = bin->frees + bin->depth;
    if (bin->oldest == NULL)
        bin->oldest = group;
    else
        bin->newest->next = group;
    bin->newest = group;
    bin->queued = (uint16_t)(bin->queued + bin->size);
    bin->size = 0;
}

static inline void bin_start_filling(struct bin *bin, struct group *empty)
{
    REQUIRE(bin->size == 0);
    bin->filling = empty;
    bin->room = bin->size = bin->group_blocks;
    bin->frees += bin->group_blocks;
}

/* Blocks from an arena have no wait before them, so their group goes to the queue's front. */
static inline void bin_stock(struct bin *bin, struct group *group)
{
    group->ripe_at = 0;
    if (bin->oldest == NULL)
        bin->newest = group;
    group_push(&bin->oldest, group);
    bin->queued = (uint16_t)(bin->queued + group->count);
}

static inline bool bin_has_ripe(const struct bin *bin)
{
    return bin->oldest != NULL && bin->oldest->ripe_at <= bin->frees - bin->room;
}

static inline struct group *bin_dequeue(struct bin *bin)
{
    REQUIRE(bin->oldest != NULL && bin->oldest->count <= bin->queued);
    bin->queued = (uint16_t)(bin->queued - bin->oldest->count);
    return group_pop(&bin->oldest);
}

/* The oldest group becomes the ready one. The caller must shuffle it. */
static inline void bin_load(struct bin *bin)
{
    REQUIRE(bin->left == 0 && bin_has_ripe(bin));
    bin->ready = bin_dequeue(bin);
    bin->left = (uint8_t)bin->ready->count;
}

/* The ready group goes back to the queue's front. */
static inline void bin_unload(struct bin *bin)
{
    REQUIRE(bin->ready != NULL);
    group_keep(bin->ready, bin->left);
    bin_stock(bin, bin->ready);
    bin->ready = NULL;
    bin->left = bin->stop = 0;
}
