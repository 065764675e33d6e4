/* A block's seal: the fence byte before it, and the canary after it. */
#pragma once

#include "heap/base/random.h"
#include "heap/block/validator.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "a canary's first byte is its lowest");

struct seal {
    uintptr_t block;
    size_t size;
    size_t canary_bytes;
    bool has_fence;
};

//@ predicate is_seal(struct seal s) = 0 < s.block <= ADDRESS_LIMIT - s.size && s.canary_bytes <= CANARY_BYTES;

static ALWAYS_INLINE struct seal wide_seal(const struct block *block)
{
    size_t canary_bytes = block->tier == TIER_HUGE
                              ? canary_width(huge_end(block->huge) - block->start - block->size)
                              : CANARY_BYTES;
    return (struct seal){block->start, block->size, canary_bytes, block->start % PAGE_BYTES != 0};
}

struct seal block_seal(const struct block *block);

/* How many of the canary's bytes are intact, from its first on. */
/*@ requires seal: is_seal(seal);
    assigns \nothing;
    ensures inside: \result <= seal.canary_bytes; */
size_t seal_intact_bytes(struct seal seal);
/*@ requires seal: is_seal(seal);
    assigns \nothing;
    ensures fenced: \result ==> seal.has_fence; */
bool seal_has_broken_fence(struct seal seal);

/*@ requires seal: is_seal(seal);
    assigns \nothing; */
static inline bool seal_is_broken(struct seal seal)
{
    return seal_intact_bytes(seal) < seal.canary_bytes || seal_has_broken_fence(seal);
}

/* Reports an overflow or an underflow, with the offset of the first damaged byte. */
/*@ requires seal: is_seal(seal);
    assigns \nothing; */
void seal_verify(struct seal seal);
