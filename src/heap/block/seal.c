#include "heap/block/seal.h"

struct seal block_seal(const struct block *block)
{
    if (block->tier != TIER_SMALL)
        return wide_seal(block);
    return (struct seal){block->start, block->size,
                         slot_canary_width(block->slot.stride - block->size), true};
}

static void report_damage(struct seal seal, enum misuse kind, ptrdiff_t offset)
{
    report_misuse(&(struct fault){
        .kind = kind,
        .pointer = seal.block,
        .block = seal.block,
        .block_size = seal.size,
        .offset = offset,
    });
}

static ALWAYS_INLINE size_t intact_bytes(struct seal seal, uint64_t canary)
{
    const uint8_t *bytes = (const uint8_t *)seal.block + seal.size;
    if (seal.canary_bytes == CANARY_BYTES && *(const loose_word *)bytes == canary)
        return CANARY_BYTES;
    size_t count = 0;
    while (count < seal.canary_bytes && bytes[count] == (uint8_t)(canary >> 8 * count))
        count++;
    return count;
}

static ALWAYS_INLINE bool has_broken_fence(struct seal seal, uint64_t canary)
{
    return seal.has_fence && ((const uint8_t *)seal.block)[-1] != (uint8_t)canary;
}

/* The patrol calls these two on blocks that it does not hold. */
RACY size_t seal_intact_bytes(struct seal seal)
{
    return intact_bytes(seal, canary_for(seal.block));
}

RACY bool seal_has_broken_fence(struct seal seal)
{
    return has_broken_fence(seal, canary_for(seal.block));
}

void seal_verify(struct seal seal)
{
    if (!config.policy.checks_seals)
        return;
    uint64_t canary = canary_for(seal.block);
    size_t intact = intact_bytes(seal, canary);
    if (intact < seal.canary_bytes)
        report_damage(seal, MISUSE_OVERFLOW, (ptrdiff_t)(seal.size + intact));
    else if (has_broken_fence(seal, canary))
        report_damage(seal, MISUSE_UNDERFLOW, -1);
}
