/* The validator: from any 64-bit value to a block's state, by address alone and without a lock. */
#pragma once

#include "heap/arena/huge.h"
#include "heap/arena/slab_records.h"
#include "heap/pages/segment.h"
#include "pure/locate.h"
#include "pure/slot_state.h"

/* The validator's first step, which is all that a small block needs. */
struct slot {
    const struct unit *unit;
    struct unit seen; /* what that held */
    uint16_t *state;
    uint32_t stride;
    uint32_t offset; /* of the address from the slot's block */
};

/* Whether the address may lie in a slab. */
static ALWAYS_INLINE bool slot_find_unit(uintptr_t address, struct slot *slot)
{
    const struct unit *leaf = unit_leaf_of(address);
    if (UNLIKELY(leaf == NULL))
        return false;
    slot->unit = &leaf[unit_index(address)];
    slot->seen.first_block = load_acquire(&slot->unit->first_block);
    slot->seen.word = load_relaxed(&slot->unit->word);
    return true;
}

static ALWAYS_INLINE uint32_t slot_class(const struct slot *slot)
{
    return slab_word_class(slot->seen.word);
}

static ALWAYS_INLINE uint16_t *slot_state_at(const struct slot *slot, size_t index)
{
    return &((struct slab *)slab_word_record(slot->seen.word))->state[index];
}

/* Whether it starts a slot of that slab, whose layout has this span and reciprocal. Sets the state. */
static ALWAYS_INLINE bool slot_find_start(uintptr_t address, uint32_t span, size_t reciprocal,
                                          struct slot *slot)
{
    size_t distance = address - slot->seen.first_block;
    COMPUTE_ONCE(reciprocal);
    if (UNLIKELY(distance >= span) || UNLIKELY(!slot_starts_at(distance, reciprocal)))
        return false;
    slot->state = slot_state_at(slot, slot_at(distance, reciprocal));
    return true;
}

/* Finds the slot that holds any address. */
static ALWAYS_INLINE bool slot_find(uintptr_t address, struct slot *slot)
{
    if (!slot_find_unit(address, slot))
        return false;
    const struct slab_layout *layout = &config.layouts[slot_class(slot)];
    size_t distance = address - slot->seen.first_block;
    if (UNLIKELY(distance >= layout->span))
        return false;
    size_t index = slot_at(distance, layout->reciprocal);
    slot->state = slot_state_at(slot, index);
    slot->stride = layout->stride;
    slot->offset = (uint32_t)(distance - index * layout->stride);
    return true;
}

//@ predicate is_current(struct slot *s) = s->unit->first_block == s->seen.first_block && s->unit->word == s->seen.word;

/*@ requires unit: \valid_read(slot) && \valid_read(slot->unit);
    assigns \nothing;
    ensures same: \result <==> is_current(slot); */
static ALWAYS_INLINE bool slot_is_unchanged(const struct slot *slot)
{
    return load_relaxed(&slot->unit->first_block) == slot->seen.first_block &&
           load_relaxed(&slot->unit->word) == slot->seen.word;
}

enum tier {
    TIER_FOREIGN,
    TIER_UNUSED, /* ours, but in no block */
    TIER_SMALL,
    TIER_LARGE,
    TIER_HUGE,
};

/* The block, live or freed, whose slot or pages hold an address. */
struct block {
    enum tier tier;
    uintptr_t start; /* 0 where there is no block */
    size_t size;
    uint64_t word;
    union {
        struct slot slot;
        struct chunk chunk;
        struct huge *huge;
    };
};

/* The validator's first step for a large or huge block: whether a live one starts at the address. */
static ALWAYS_INLINE bool wide_find_start(uintptr_t address, struct block *block)
{
    struct region *region = region_of(address);
    if (region == NULL)
        return false;
    if (region->is_huge) {
        block->tier = TIER_HUGE;
        block->huge = huge_at(region, address);
        block->word = load_acquire(&block->huge->state);
        block->start = load_relaxed(&block->huge->first_page) + state_detail(block->word);
    } else {
        struct segment *segment = (struct segment *)region;
        uintptr_t base = load_relaxed(&segment->base);
        block->tier = TIER_LARGE;
        block->chunk =
            (struct chunk){segment, (uint32_t)((address - base) / PAGE_BYTES % SEGMENT_MAX_PAGES)};
        block->word = load_relaxed(&segment->state[block->chunk.page]); /* a claim acquires */
        block->start = base + block->chunk.page * PAGE_BYTES + state_detail(block->word);
    }
    block->size = state_size(block->word);
    return block->start == address && state_is_live(block->word);
}

struct block block_find(uintptr_t address);

/* The live block that starts at `pointer`. Anything else is reported, a freed one as `if_freed`, and if that is tolerated gives TIER_UNUSED. */
struct block block_validate(uintptr_t pointer, enum misuse if_freed);

/* `claimed` is the size or alignment that the caller gave, for a mismatch. */
COLD void block_reject(enum misuse kind, uintptr_t pointer, const struct block *block,
                       size_t claimed);

static inline bool block_is_isolated(const struct block *block)
{
    return block->tier == TIER_HUGE && load_relaxed(&block->huge->is_isolated);
}
