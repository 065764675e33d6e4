/* A small block in its slot: its 16-bit state word, and where its canary lies. */
#pragma once

#include "block_layout.h"
#include "size_class.h"
#include "state_word.h"

/*@ predicate slot_takes(integer stride, integer size) =
        is_stride(stride) && holds(stride, size) && stride - size < STATE_DETAIL_LIMIT; */

/* Whether realloc keeps a block in its slot: it fits, and does not leave over half unused. To give
 * up a quarter at once is to ask for the memory back, so that moves it too. */
/*@ requires stride: is_stride(stride);
    assigns \nothing;
    ensures keeps: \result <==> slot_takes(stride, size) && size > stride / 2 - MIN_ALIGNMENT &&
                                old_size - size < stride / 4 + MIN_ALIGNMENT; */
static inline bool slot_keeps(uint32_t stride, size_t old_size, size_t size)
{
    return stride_holds(stride, size) &&
           stride - size < size_min(stride / 2 + MIN_ALIGNMENT, STATE_DETAIL_LIMIT) &&
           old_size < size + stride / 4 + MIN_ALIGNMENT;
}

/* The size to record for a block that shrinks and must stay in its slot. At the greatest slack that a state
 * word holds, the block may be shorter than the word says. */
/*@ requires size: is_stride(stride) && holds(stride, size);
    assigns \nothing;
    ensures taken: slot_takes(stride, \result) && size <= \result;
    ensures exact: \result == size || stride - \result == STATE_DETAIL_LIMIT - 1; */
static inline size_t slot_least_size(uint32_t stride, size_t size)
{
    REQUIRE(stride_holds(stride, size));
    return size_max(size, size_above(stride, STATE_DETAIL_LIMIT - 1));
}

/*@ requires family: FAMILY_NONE < family <= FAMILY_NEW_ARRAY;
    requires size: slot_takes(stride, size);
    assigns \nothing;
    ensures live: live_of(\result) == 1;
    ensures watched: watched_of(\result) == (watched ? 1 : 0);
    ensures family: family_of(\result) == family;
    ensures slack: detail_of(\result) == stride - size; */
static inline uint16_t slot_state(enum family family, bool watched, uint32_t stride, size_t size)
{
    REQUIRE(stride_holds(stride, size) && stride - size < STATE_DETAIL_LIMIT);
    return (uint16_t)state_make(family, watched, stride - size, 0);
}

/*@ requires slack: detail_of(word) <= stride;
    assigns \nothing;
    ensures size: \result == stride - detail_of(word); */
static inline size_t slot_size(uint32_t stride, uint64_t word)
{
    REQUIRE(state_detail(word) <= stride);
    return stride - state_detail(word);
}

/* The slack's last byte is the next slot's fence. */
/*@ requires slack: slack >= SLOT_SPARE_BYTES;
    assigns \nothing;
    ensures in_slot: 1 <= \result < slack;
    ensures widest: \result == \min(slack - 1, CANARY_BYTES); */
static inline size_t slot_canary_width(size_t slack)
{
    REQUIRE(slack >= SLOT_SPARE_BYTES);
    return canary_width(slack - 1);
}
