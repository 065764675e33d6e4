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
#define GROWTH_MAX_BLOCKS 256U

/* With two blocks there is still a draw, so a wait is never a constant. */
static inline uint32_t group_blocks_for(uint32_t stride, uint32_t widest)
{
    return (uint32_t)size_clamp(GROUP_MAX_BYTES / stride, 2, widest);
}

static inline uint32_t depth_for(uint32_t stride, uint32_t full_depth)
{
    return (uint32_t)size_clamp(full_depth * FULL_DEPTH_MAX_STRIDE / stride, 1, full_depth);
}

/* What a bin needs to serve a malloc and a free in turn without its arena. */
static inline uint32_t limit_least(uint32_t depth, uint32_t group_blocks)
{
    return depth + 2 * group_blocks - 1;
}

static inline uint32_t limit_doubled(uint32_t limit, uint32_t least, uint32_t stride)
{
    size_t growth = size_min(GROWTH_MAX_BYTES / stride, GROWTH_MAX_BLOCKS);
    return (uint32_t)size_min((size_t)2 * limit, least + growth);
}

static inline uint32_t limit_halved(uint32_t limit, uint32_t least)
{
    return (uint32_t)size_max(limit / 2, least);
}

/* A run of allocations will use the blocks anyway, so it comes to draw among the widest group. */
static inline uint32_t fill_after_miss(uint32_t fill, uint32_t widest)
{
    return (uint32_t)size_min(fill + fill / 2, widest);
}
