#include "heap/block/seal.h"

#include "sys/bytes.h"

struct seal block_seal(const struct block *block)
{
    if (block->tier != TIER_SMALL)
        return wide_seal(block);
    return (struct seal){block->start, block->size,
                         slot_canary_width(block->slot.stride - block->size), true};
}

/*@ assigns \nothing; */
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

/*@ requires seal: is_seal(seal);
    assigns \nothing;
    ensures inside: \result <= seal.canary_bytes; */
static ALWAYS_INLINE size_t intact_bytes(struct seal seal, uint64_t canary)
{
    uintptr_t end = seal.block + seal.size;
    if (seal.canary_bytes == CANARY_BYTES && word_load(end) == canary)
        return CANARY_BYTES;
    size_t count = 0;
    /*@ loop invariant inside: count <= seal.canary_bytes;
        loop assigns count, canary;
        loop variant seal.canary_bytes - count; */
    for (; count < seal.canary_bytes && byte_load(end + count) == canary % 256; canary /= 256)
        count++;
    return count;
}

/*@ requires seal: is_seal(seal);
    assigns \nothing;
    ensures fenced: \result ==> seal.has_fence; */
static ALWAYS_INLINE bool has_broken_fence(struct seal seal, uint64_t canary)
{
    return seal.has_fence && byte_load(seal.block - 1) != canary % 256;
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
