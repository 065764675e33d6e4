#include "diagnose/culprit.h"

#include "heap/block/owned_pages.h"

enum {
    /* How much free memory may lie between two blocks that one overflow has crossed. */
    CROSSED_MAX_BYTES = 4 << 20,
};

/* The program may have protected a wide block, or discarded one that starts a page, canary and all. */
static bool can_tell(struct seal seal)
{
    return (seal.has_fence || (seal.block + seal.size) % config.policy.system_page_bytes == 0) &&
           owned_pages_are_readable(seal);
}

/* The last byte below the slot or the page that holds an address. A slab starts on a page, so no slot
 * lies between a byte of its pad and the start of that byte's page. */
static uintptr_t below(uintptr_t address)
{
    struct slot slot;
    if (slot_find(address, &slot))
        return address - slot.offset - 1;
    return round_down(address, PAGE_BYTES) - 1;
}

/* The nearest live block below an address whose seal may be read, or none. */
static struct block live_below(uintptr_t start)
{
    for (uintptr_t address = below(start); start - address < CROSSED_MAX_BYTES;
         address = below(address)) {
        struct block block = block_find(address);
        if (block.tier == TIER_FOREIGN || block.tier == TIER_HUGE)
            break;
        if (state_is_live(block.word) && can_tell(block_seal(&block)))
            return block;
    }
    return (struct block){0};
}

/* An underflow can break the canary below too. It shows as a fill of one value that stops exactly
 * at the upper block, and is not a fill of the whole lower one, unless that is as short as can be. */
static bool is_fill_from_above(struct seal lower, uintptr_t upper)
{
    const uint8_t *bytes = (const uint8_t *)lower.block;
    size_t end = upper - lower.block;
    if (end > STRIDE_MAX_BYTES)
        return false;
    size_t from = end - 1;
    while (from > 0 && bytes[from - 1] == bytes[end - 1])
        from--;
    return bytes[end] != bytes[end - 1] && from <= lower.size && (from > 0 || end == MIN_ALIGNMENT);
}

/* Whether the damage takes in the lowest byte that was checked. A block with no fence cannot tell. */
static bool may_come_from_below(const struct fault *fault)
{
    if (!config.policy.checks_seals)
        return false;
    if (fault->kind == MISUSE_WRITE_AFTER_FREE)
        return fault->block == 0 || fault->offset <= 0;
    if (fault->kind != MISUSE_OVERFLOW && fault->kind != MISUSE_UNDERFLOW)
        return false;
    struct block block = block_find(fault->block);
    if (block.start == 0 || block.tier == TIER_HUGE)
        return false;
    struct seal seal = block_seal(&block);
    return !seal.has_fence || seal_has_broken_fence(seal);
}

/* Each block that it passes was overrun from end to end. The lowest has its fence intact, or an
 * intact canary below it. */
struct fault blame_culprit(struct fault fault)
{
    uintptr_t victim = fault.pointer;
    for (uintptr_t upper = victim; may_come_from_below(&fault); upper = fault.block) {
        struct block lower = live_below(upper);
        if (lower.start == 0)
            break;
        struct seal seal = block_seal(&lower);
        /* A block that is being freed meanwhile loses its canary too. */
        if (seal_intact_bytes(seal) != 0 || block_find(lower.start).word != lower.word ||
            (fault.kind == MISUSE_UNDERFLOW && is_fill_from_above(seal, upper)))
            break;
        fault = (struct fault){MISUSE_OVERFLOW, lower.start,           lower.start,
                               lower.size,      (ptrdiff_t)lower.size, .victim = victim};
    }
    return fault;
}
