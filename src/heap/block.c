#include "heap/block.h"

#include "heap/huge.h"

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
static struct block large_from(struct heap *heap, uintptr_t base, uint32_t page, uintptr_t address)
{
    uint64_t word = load_acquire(&heap->state[page]);
    uintptr_t first_page = base + page * PAGE_BYTES;
    if (word == 0 ||
        address - first_page >= block_pages(state_detail(word), state_size(word)) * PAGE_BYTES)
        return no_block;
    return (struct block){TIER_LARGE, first_page + state_detail(word), state_size(word), word,
                          .chunk = {heap, page}};
}

/* Freed blocks leave their words behind for reports, so a live block has the first claim. */
static struct block find_large(struct heap *heap, uintptr_t address)
{
    uintptr_t base = load_relaxed(&heap->base);
    if (address - base >= HEAP_MAX_PAGES * PAGE_BYTES)
        return no_block; /* the record has just been vacated */
    uint32_t page = (uint32_t)((address - base) / PAGE_BYTES);
    struct block freed = no_block;
    for (uint32_t back = 0; back <= page % COVER_PAGES + 1; back++) {
        uint32_t first = back <= page % COVER_PAGES
                             ? page - back
                             : load_relaxed(&heap->cover[page / COVER_PAGES]);
        struct block block = large_from(heap, base, first, address);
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
    return region->is_huge ? find_huge((struct huge *)region, address)
                           : find_large((struct heap *)region, address);
}

static COLD _Noreturn void reject(enum misuse kind, uintptr_t pointer, const struct block *block,
                                  size_t claimed)
{
    report_fault(&(struct fault){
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
    if (LIKELY(block.start == pointer && state_is_live(block.word)))
        return block;
    enum misuse kind = MISUSE_INVALID_POINTER;
    if (block.tier == TIER_FOREIGN)
        kind = MISUSE_FOREIGN_POINTER;
    else if (pointer % MIN_ALIGNMENT != 0)
        kind = MISUSE_MISALIGNED_POINTER;
    else if (block.start == pointer)
        kind = if_freed;
    else if (state_is_live(block.word))
        kind = MISUSE_INTERIOR_POINTER;
    reject(kind, pointer, &block, 0);
}

static uint64_t *wide_state(const struct block *block)
{
    return block->tier == TIER_HUGE ? &block->huge->state
                                    : &block->chunk.heap->state[block->chunk.page];
}

/* As slot_claim: the record may have come to describe other addresses, so it is found again. */
static bool wide_claim(const struct block *block)
{
    uint64_t word = block->word;
    if (!compare_swap_acq_rel(wide_state(block), &word, state_freed(word)))
        return false;
    uintptr_t first_page = block->tier == TIER_HUGE ? load_relaxed(&block->huge->first_page)
                                                    : chunk_address(block->chunk);
    return first_page + state_detail(word) == block->start;
}

static void check_claim(const struct block *block, const struct claim *claim)
{
    if (config.options.check_family && claim->family != state_family(block->word))
        reject(MISUSE_FAMILY_MISMATCH, block->start, block, 0);
    if (!config.options.check_size)
        return;
    if (claim->has_size && claim->size != block->size)
        reject(MISUSE_SIZE_MISMATCH, block->start, block, claim->size);
    if (claim->alignment != 0 && block->start % claim->alignment != 0)
        reject(MISUSE_ALIGNMENT_MISMATCH, block->start, block, claim->alignment);
}

struct block block_claim(uintptr_t pointer, const struct claim *claim)
{
    struct block block = block_validate(pointer, MISUSE_DOUBLE_FREE);
    if (!(block.tier == TIER_SMALL ? slot_claim(&block.slot, (uint16_t)block.word)
                                   : wide_claim(&block)))
        reject(MISUSE_DOUBLE_FREE, pointer, &block, 0);
    check_claim(&block, claim);
    seal_verify(block_seal(&block));
    return block;
}

struct seal block_seal(const struct block *block)
{
    if (block->tier == TIER_SMALL)
        return (struct seal){block->start, block->size,
                             slot_canary_width(block->slot.stride - block->size), true};
    size_t canary_bytes = block->tier == TIER_HUGE ? huge_canary_bytes(block) : CANARY_BYTES;
    return (struct seal){block->start, block->size, canary_bytes, block->start % PAGE_BYTES != 0};
}

static void write_cover(const struct block *block)
{
    struct chunk chunk = block->chunk;
    size_t end = chunk.page + block_pages(block->start % PAGE_BYTES, block->size);
    for (size_t page = round_up(chunk.page, COVER_PAGES); page < end; page += COVER_PAGES)
        store_relaxed(&chunk.heap->cover[page / COVER_PAGES], (uint16_t)chunk.page);
}

void block_issue(struct block *block, enum family family, bool watched)
{
    seal_write(block_seal(block));
    if (block->tier == TIER_SMALL) {
        block->word = slot_state(family, watched, block->slot.stride, block->size);
        store_release(block->slot.state, (uint16_t)block->word);
        return;
    }
    if (block->tier == TIER_LARGE)
        write_cover(block);
    block->word = state_make(family, watched, block->start % PAGE_BYTES, block->size);
    store_release(wide_state(block), block->word);
}
