/* The room that realloc asks for when it moves a block. Whichever class serves that, its slot holds the
 * block, and the slack fits in the state word. */
#pragma once

#include "slot_state.h"

/* A wide block that grows gets headroom. A small one gets it only if it grows by a small step, which is
 * likely to go on. Fast and slow paths must agree, or sampled blocks would move more often and bias
 * the profile. */
/*@ assigns \nothing;
    ensures bounded: size <= \result <= 5 * size / 4;
    ensures only_growth: size <= old_size || size > REQUEST_MAX_BYTES / 2 ==> \result == size;
    ensures slack: STATE_DETAIL_LIMIT < size <= SMALL_MAX_BYTES ==> \result == size; */
__attribute__((always_inline)) static inline size_t capacity_to_move(size_t old_size, size_t size)
{
    bool is_creeping = size <= STATE_DETAIL_LIMIT && size_is_creeping(old_size, size);
    bool is_wide = size > size_max(old_size, SMALL_MAX_BYTES) && size <= REQUEST_MAX_BYTES / 2;
    return is_creeping || is_wide ? with_headroom(size) : size;
}
