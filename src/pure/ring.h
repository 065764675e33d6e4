/* A delay line of fixed depth: each entry put in pushes out the one put in `depth` turns before.
 * It starts full of empty entries, so it needs no count. */
#pragma once

#include "entry.h"
#include "require.h"

struct ring {
    struct entry *entries;
    uint32_t oldest;
    uint32_t depth;
};

/*@ predicate ring_ok(struct ring *r) =
        \valid(r) && r->oldest < r->depth && \valid(r->entries + (0 .. r->depth - 1)) &&
        \separated(r, r->entries + (0 .. r->depth - 1));
    logic integer place_of(struct ring *r, integer rank) =
        r->oldest + rank < r->depth ? r->oldest + rank : r->oldest + rank - r->depth; */

/* The array index of the entry that has `rank` older ones. */
/*@ requires ring: ring_ok(ring);
    requires rank: rank < ring->depth;
    assigns \nothing;
    ensures exact: \result == place_of(ring, rank);
    ensures in_range: \result < ring->depth; */
static inline uint32_t ring_index(const struct ring *ring, uint32_t rank)
{
    REQUIRE(ring->oldest < ring->depth && rank < ring->depth);
    uint32_t until_wrap = ring->depth - ring->oldest;
    return rank < until_wrap ? ring->oldest + rank : rank - until_wrap;
}

/*@ requires ring: ring_ok(ring);
    assigns ring->oldest, ring->entries[ring->oldest];
    ensures ring: ring_ok(ring);
    ensures oldest_leaves: \result == \old(ring->entries[place_of(ring, 0)]);
    ensures newest_enters: ring->entries[place_of(ring, ring->depth - 1)] == newest;
    ensures rest_advance: \forall integer rank; 0 <= rank < ring->depth - 1 ==>
        ring->entries[place_of(ring, rank)] == \old(ring->entries[place_of(ring, rank + 1)]); */
static inline struct entry ring_turn(struct ring *ring, struct entry newest)
{
    REQUIRE(ring->oldest < ring->depth);
    uint32_t index = ring->oldest;
    struct entry oldest = ring->entries[index];
    ring->entries[index] = newest;
    ring->oldest = index + 1 == ring->depth ? 0 : index + 1;
    return oldest;
}

/* Exchanges the oldest entry with the one of `rank`, which then leaves next. */
/*@ requires ring: ring_ok(ring);
    requires rank: rank < ring->depth;
    assigns ring->entries[ring->oldest], ring->entries[place_of(ring, rank)];
    ensures ring: ring_ok(ring);
    ensures promoted: ring->entries[ring->oldest] == \old(ring->entries[place_of(ring, rank)]);
    ensures demoted: ring->entries[place_of(ring, rank)] == \old(ring->entries[ring->oldest]); */
static inline void ring_promote(struct ring *ring, uint32_t rank)
{
    REQUIRE(rank < ring->depth);
    uint32_t index = ring_index(ring, rank);
    struct entry held = ring->entries[index];
    ring->entries[index] = ring->entries[ring->oldest];
    ring->entries[ring->oldest] = held;
}
