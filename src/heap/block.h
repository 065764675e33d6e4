/* The validator: from any 64-bit value to a block's state, by address alone and without a lock. */
#pragma once

#include "heap/address_map.h"
#include "heap/heap.h"
#include "heap/misuse.h"
#include "heap/seal.h"
#include "heap/slab_records.h"
#include "pure/state_word.h"

/* The validator's first step, which is all that the fast path of free needs. */
struct slot {
    const uint64_t *map_place;
    uint64_t map_entry;
    uint16_t *state;
    uint32_t stride;
    uint32_t offset; /* of the address from the slot's block */
};

static ALWAYS_INLINE bool slot_find(uintptr_t address, struct slot *slot)
{
    const uint64_t *leaf = unit_leaf_of(address);
    if (UNLIKELY(leaf == NULL))
        return false;
    slot->map_place = &leaf[unit_index(address)];
    slot->map_entry = load_acquire(slot->map_place);
    if (UNLIKELY(slot->map_entry == 0))
        return false;
    const struct slab_layout *layout = &config.layouts[unit_entry_class(slot->map_entry)];
    uint32_t offset = unit_entry_offset(slot->map_entry, address);
    if (UNLIKELY(offset < layout->first_offset))
        return false;
    uint32_t index = slot_at(layout, offset);
    slot->state = &((struct slab *)unit_entry_record(slot->map_entry))->state[index];
    slot->stride = layout->stride;
    slot->offset = offset - slot_offset(layout, index);
    return true;
}

/* Changes a live slot's word from `word` to freed; of two racing frees, one fails. Before the swap
 * a bad free may have seen the slab go and its record serve another, so the map is read again.
 * After it the slab cannot go. */
static ALWAYS_INLINE bool slot_claim(const struct slot *slot, uint16_t word)
{
    if (is_single_threaded()) {
        store_relaxed(slot->state, (uint16_t)state_freed(word));
        return true;
    }
    return compare_swap_acq_rel(slot->state, &word, (uint16_t)state_freed(word)) &&
           load_acquire(slot->map_place) == slot->map_entry;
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

struct block block_find(uintptr_t address);

/* The live block that starts at `pointer`. Anything else is reported, a freed one as `if_freed`. */
struct block block_validate(uintptr_t pointer, enum misuse if_freed);

/* What a caller asserts about the block that it frees. */
struct claim {
    enum family family;
    bool has_size;
    size_t size;
    size_t alignment; /* or 0 */
};

/* Validates the pointer and the claim, takes the block from its owner, and checks its seal. */
struct block block_claim(uintptr_t pointer, const struct claim *claim);

struct seal block_seal(const struct block *block);

/* Seals a block that the caller holds, and makes it live. `block->start` and `size` are read. */
void block_issue(struct block *block, enum family family, bool watched);
