#include "heap/block/validator.h"

static const struct block no_block = {.tier = TIER_UNUSED};

static struct block find_small(uintptr_t address, const struct slot *slot)
{
    uint16_t word = load_acquire(slot->state);
    if (word == 0)
        return no_block;
    return (struct block){TIER_SMALL, address - slot->offset,
                          (size_t)slot->stride - state_detail(word), word, .slot = *slot};
}

/* The block that last started at a page, if its pages reach `address`. */
static struct block large_from(struct segment *segment, uintptr_t base, uint32_t page,
                               uintptr_t address)
{
    uint64_t word = load_acquire(&segment->state[page]);
    uintptr_t first_page = base + page * PAGE_BYTES;
    if (!large_reaches(word, first_page, address))
        return no_block;
    return (struct block){TIER_LARGE, first_page + state_detail(word), state_size(word), word,
                          .chunk = {segment, page}};
}

/* Freed blocks leave their words behind for reports, so a live block has the first claim.
 * proofs/theorems/back_pointers.c repeats this search. */
static struct block find_large(struct segment *segment, uintptr_t address)
{
    uintptr_t base = load_relaxed(&segment->base);
    if (address - base >= load_relaxed(&segment->bytes))
        return (struct block){.tier = TIER_FOREIGN}; /* a short segment's neighbour */
    uint32_t page = (uint32_t)((address - base) / PAGE_BYTES);
    struct block freed = no_block;
    uint32_t near_pages = pages_to_back_pointer(page);
    for (uint32_t back = 0; back <= near_pages; back++) {
        uint32_t first = back < near_pages
                             ? page - back
                             : load_relaxed(&segment->back_pointers[page / BACK_POINTER_PAGES]);
        struct block block = large_from(segment, base, first, address);
        if (state_is_live(block.word))
            return block;
        if (freed.start == 0)
            freed = block;
    }
    return freed;
}

static struct block find_huge(struct huge *huge, uintptr_t address)
{
    uint64_t word = load_acquire(&huge->state);
    if (address - load_relaxed(&huge->start) >= load_relaxed(&huge->reserved_bytes))
        return (struct block){.tier = TIER_FOREIGN}; /* a neighbour in the mapping's last 2 MiB */
    if (word == 0)
        return no_block;
    return (struct block){TIER_HUGE, load_relaxed(&huge->first_page) + state_detail(word),
                          state_size(word), word, .huge = huge};
}

struct block block_find(uintptr_t address)
{
    struct slot slot;
    if (slot_find(address, &slot))
        return find_small(address, &slot);
    struct region *region = region_of(address);
    if (region == NULL)
        return (struct block){.tier = TIER_FOREIGN};
    return region->is_huge ? find_huge(huge_at(region, address), address)
                           : find_large((struct segment *)region, address);
}

void block_reject(enum misuse kind, uintptr_t pointer, const struct block *block, size_t claimed)
{
    report_misuse(&(struct fault){
        .kind = kind,
        .pointer = pointer,
        .block = block->start,
        .block_size = block->size,
        .offset = (ptrdiff_t)(pointer - block->start),
        .claimed = claimed,
    });
}

struct block block_validate(uintptr_t pointer, enum misuse if_freed)
{
    struct block block = block_find(pointer);
    enum verdict verdict =
        pointer_verdict(pointer, block.tier != TIER_FOREIGN, block.start, block.word);
    if (LIKELY(verdict == POINTER_VALID && !state_is_set_aside(block.word)))
        return block;
    const enum misuse kinds[] = {
        [POINTER_VALID] = if_freed,
        [POINTER_FOREIGN] = MISUSE_FOREIGN_POINTER,
        [POINTER_MISALIGNED] = MISUSE_MISALIGNED_POINTER,
        [POINTER_FREED] = if_freed,
        [POINTER_INTERIOR] = MISUSE_INTERIOR_POINTER,
        [POINTER_INVALID] = MISUSE_INVALID_POINTER,
    };
    block_reject(kinds[verdict], pointer, &block, 0);
    return no_block;
}
