/* The validator's decisions: from an address, and the words that were read for it, to a block and a
 * verdict. They hold for any 64-bit address. */
#pragma once

#include "block_layout.h"
#include "map_entry.h"
#include "state_word.h"

/* Whether the pages of the large block that last started at `first_page` reach an address. */
/*@ assigns \nothing;
    ensures reaches: \result <==> word != 0 && first_page <= address &&
        (address - first_page) / PAGE_BYTES * PAGE_BYTES <
            detail_of(word) + size_of(word) + CANARY_BYTES; */
static inline bool large_reaches(uint64_t word, uintptr_t first_page, uintptr_t address)
{
    return word != 0 && address >= first_page &&
           (address - first_page) / PAGE_BYTES < block_pages(state_detail(word), state_size(word));
}

enum verdict {
    POINTER_VALID,
    POINTER_FOREIGN,
    POINTER_MISALIGNED,
    POINTER_FREED,
    POINTER_INTERIOR,
    POINTER_INVALID,
};

/* `start` and `word` are those of the block that holds the pointer, or 0 without one. */
/*@ assigns \nothing;
    ensures valid: \result == POINTER_VALID <==> start == pointer && live_of(word) == 1;
    ensures foreign: \result == POINTER_FOREIGN ==> !is_ours;
    ensures freed: \result == POINTER_FREED ==> start == pointer && live_of(word) == 0;
    ensures second_free: is_ours && start == pointer ==>
        \result == POINTER_VALID || \result == POINTER_FREED;
    ensures interior: \result == POINTER_INTERIOR ==> start != pointer && live_of(word) == 1; */
static inline enum verdict pointer_verdict(uintptr_t pointer, bool is_ours, uintptr_t start,
                                           uint64_t word)
{
    if (start == pointer && state_is_live(word))
        return POINTER_VALID;
    if (!is_ours)
        return POINTER_FOREIGN;
    if (start == pointer)
        return POINTER_FREED;
    if (pointer % MIN_ALIGNMENT != 0)
        return POINTER_MISALIGNED;
    return state_is_live(word) ? POINTER_INTERIOR : POINTER_INVALID;
}
