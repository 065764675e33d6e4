/* Slab records come from pools, one for each power of two of slots. */
#pragma once

#include "slab_layout.h"

#define RECORD_POOL_COUNT 5U

/*@ logic integer slots_in(integer pool) =
        pool == 0 ? 64 : pool == 1 ? 128 : pool == 2 ? 256 : pool == 3 ? 512 : 1024; */

/*@ requires pool: pool < RECORD_POOL_COUNT;
    assigns \nothing;
    ensures exact: \result == slots_in(pool); */
static inline uint32_t pool_slots(uint32_t pool)
{
    REQUIRE(pool < RECORD_POOL_COUNT);
    static const uint16_t slots[RECORD_POOL_COUNT] = {64, 128, 256, 512, SLAB_MAX_SLOTS};
    return slots[pool];
}

/*@ requires slot_count: slot_count <= SLAB_MAX_SLOTS;
    assigns \nothing;
    ensures fits: \result < RECORD_POOL_COUNT && slot_count <= slots_in(\result);
    ensures tightest: \result == 0 || slot_count > slots_in(\result - 1); */
static inline uint32_t pool_for(uint32_t slot_count)
{
    REQUIRE(slot_count <= SLAB_MAX_SLOTS);
    uint32_t pool = 0;
    /*@ loop invariant in_range: pool < RECORD_POOL_COUNT;
        loop invariant tightest: pool == 0 || slot_count > slots_in(pool - 1);
        loop assigns pool;
        loop variant RECORD_POOL_COUNT - pool; */
    while (pool_slots(pool) < slot_count)
        pool++;
    return pool;
}
