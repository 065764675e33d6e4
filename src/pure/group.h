/* A group of free blocks of one size: Bonwick's magazine. */
#pragma once

#include "entry.h"
#include "size_math.h"

#define GROUP_MAX_BLOCKS 64U

struct group {
    struct group *next; /* in its bin's queue, or among the spare groups */
    uint64_t ripe_at;   /* the bin's count of frees from which these blocks may be reused */
    uint32_t count;
    uint8_t
        order[GROUP_MAX_BLOCKS]; /* in a ready group, of the entries; malloc starts at the end */
    struct entry entries[];
};

static inline void group_push(struct group **stack, struct group *group)
{
    group->next = *stack;
    *stack = group;
}

static inline struct group *group_pop(struct group **stack)
{
    struct group *group = *stack;
    *stack = group->next;
    return group;
}

/* The next two turn random bytes in the order into a permutation, by Fisher and Yates's shuffle. The
 * first draws for each block a place up to its own. It is apart so that it can use vectors. */
__attribute__((always_inline)) static inline void group_draw(struct group *group, uint32_t count)
{
    REQUIRE(count <= GROUP_MAX_BLOCKS);
    LOOP_HINT("omp simd")
    for (uint16_t i = 0; i < count; i++)
        group->order[i] = (uint8_t)((uint16_t)(group->order[i] * (uint16_t)(i + 1)) / 256);
}

__attribute__((always_inline)) static inline void group_shuffle(struct group *group, uint32_t count)
{
    REQUIRE(count <= GROUP_MAX_BLOCKS);
    LOOP_HINT("GCC unroll 16")
    for (uint32_t i = 1; i < count; i++) {
        size_t place = group->order[i];
        group->order[i] = group->order[place];
        group->order[place] = (uint8_t)i;
    }
}

/* Keeps the first `count` blocks of the order, and no others. */
static inline void group_keep(struct group *group, uint32_t count)
{
    REQUIRE(count <= group->count && group->count <= GROUP_MAX_BLOCKS);
    struct entry kept[GROUP_MAX_BLOCKS];
    for (uint32_t i = 0; i < count; i++)
        kept[i] = group->entries[group->order[i]];
    for (uint32_t i = 0; i < count; i++)
        group->entries[i] = kept[i];
    group->count = count;
}
