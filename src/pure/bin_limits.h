/* How much a bin holds. Its groups and its quarantine are limited in bytes, so they take fewer blocks
 * as the stride grows. */
#pragma once

#include "group.h"
#include "size_math.h"

/* Up to this stride a bin has the whole depth of quarantine, and groups of 16. */
#define FULL_DEPTH_MAX_STRIDE 1056U
#define GROUP_MAX_BYTES (16 * FULL_DEPTH_MAX_STRIDE)
#define DEPTH_MAX_BLOCKS 1024U
/* By how much a limit may grow. */
#define GROWTH_MAX_BYTES 65536U
#define GROWTH_MAX_BLOCKS 112U

/*@ predicate is_group_size(integer blocks) = 2 <= blocks <= GROUP_MAX_BLOCKS;
    predicate is_least_limit(integer least) = 0 < least < DEPTH_MAX_BLOCKS + 2 * GROUP_MAX_BLOCKS;
    logic integer growth_for(integer stride) = \min(GROWTH_MAX_BYTES / stride, GROWTH_MAX_BLOCKS); */

/* With two blocks there is still a draw, so a wait is never a constant. */
/*@ requires sizes: stride > 0 && is_group_size(widest);
    assigns \nothing;
    ensures in_range: is_group_size(\result) && \result <= widest && \result <= UINT8_MAX;
    ensures fitting: \result == \min(\max(GROUP_MAX_BYTES / stride, 2), widest); */
static inline uint32_t group_blocks_for(uint32_t stride, uint32_t widest)
{
    REQUIRE(stride > 0 && widest >= 2 && widest <= GROUP_MAX_BLOCKS);
    //@ ghost lemma_division(GROUP_MAX_BYTES, stride);
    return (uint32_t)size_clamp(GROUP_MAX_BYTES / stride, 2, widest);
}

/*@ requires sizes: stride > 0 && 1 <= full_depth <= DEPTH_MAX_BLOCKS;
    assigns \nothing;
    ensures in_range: 1 <= \result <= full_depth <= UINT16_MAX;
    ensures whole: stride <= FULL_DEPTH_MAX_STRIDE ==> \result == full_depth;
    ensures as_many_bytes: stride > FULL_DEPTH_MAX_STRIDE ==>
        \result == \max(full_depth * FULL_DEPTH_MAX_STRIDE / stride, 1); */
static inline uint32_t depth_for(uint32_t stride, uint32_t full_depth)
{
    REQUIRE(stride > 0 && full_depth >= 1 && full_depth <= DEPTH_MAX_BLOCKS);
    /*@ ghost uint32_t bytes = full_depth * FULL_DEPTH_MAX_STRIDE;
        lemma_division(bytes, stride);
        if (stride < FULL_DEPTH_MAX_STRIDE) lemma_product_order(stride, FULL_DEPTH_MAX_STRIDE, full_depth);
        if (stride > FULL_DEPTH_MAX_STRIDE) lemma_product_order(FULL_DEPTH_MAX_STRIDE, stride, full_depth);
        lemma_factor_order(full_depth, bytes / stride + 1, stride);
        lemma_factor_order(bytes / stride, full_depth, stride); */
    return (uint32_t)size_clamp(full_depth * FULL_DEPTH_MAX_STRIDE / stride, 1, full_depth);
}

/* What a bin needs to serve a malloc and a free in turn without its arena. */
/*@ requires sizes: depth <= DEPTH_MAX_BLOCKS && is_group_size(group_blocks);
    assigns \nothing;
    ensures exact: \result == depth + 2 * group_blocks - 1;
    ensures in_range: is_least_limit(\result) && \result <= UINT16_MAX; */
static inline uint32_t limit_least(uint32_t depth, uint32_t group_blocks)
{
    REQUIRE(depth <= DEPTH_MAX_BLOCKS && group_blocks >= 2 && group_blocks <= GROUP_MAX_BLOCKS);
    return depth + 2 * group_blocks - 1;
}

/*@ requires limit: stride > 0 && is_least_limit(least) && least <= limit <= least + growth_for(stride);
    assigns \nothing;
    ensures in_range: limit <= \result <= least + growth_for(stride) <= UINT16_MAX;
    ensures doubled: \result == \min(2 * limit, least + growth_for(stride)); */
static inline uint32_t limit_doubled(uint32_t limit, uint32_t least, uint32_t stride)
{
    REQUIRE(stride > 0 && least > 0 && least < DEPTH_MAX_BLOCKS + 2 * GROUP_MAX_BLOCKS);
    //@ ghost lemma_division(GROWTH_MAX_BYTES, stride);
    size_t growth = size_min(GROWTH_MAX_BYTES / stride, GROWTH_MAX_BLOCKS);
    REQUIRE(least <= limit && limit <= least + growth);
    return (uint32_t)size_min((size_t)2 * limit, least + growth);
}

/*@ requires limit: least <= limit;
    assigns \nothing;
    ensures in_range: least <= \result <= limit;
    ensures halved: \result == \max(limit / 2, least); */
static inline uint32_t limit_halved(uint32_t limit, uint32_t least)
{
    REQUIRE(least <= limit);
    return (uint32_t)size_max(limit / 2, least);
}

/* A run of allocations will use the blocks anyway, so it comes to draw among the widest group. */
/*@ requires sizes: 2 <= fill <= widest <= GROUP_MAX_BLOCKS;
    assigns \nothing;
    ensures in_range: fill <= \result <= widest <= UINT8_MAX;
    ensures grows: \result == widest || fill < \result == 3 * fill / 2; */
static inline uint32_t fill_after_miss(uint32_t fill, uint32_t widest)
{
    REQUIRE(fill >= 2 && fill <= widest && widest <= GROUP_MAX_BLOCKS);
    return (uint32_t)size_min(fill + fill / 2, widest);
}
