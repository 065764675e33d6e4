/* The fast paths, which take no lock. Anything unusual, misuse included, they leave untouched, and
 * return NULL or false for the slow path.
 *
 * The inline ones stand in the entry points, serve a small block from a group that is at hand, and
 * call nothing that returns. Those in fast_path.c also turn the bin, and wide.h and resize.h have those for large blocks. */
#pragma once

#include "heap/block/block.h"
#include "heap/block/small.h"

/* For a request that a bin may serve. */
void *turn_and_allocate(size_t size, size_t capacity, size_t alignment,
                        const struct entry_point *from);
/* As large_try_free. */
bool small_try_free(void *pointer, size_t claimed_size, const struct entry_point *from,
                    struct cache *cache);
/* Changes the size of a large or huge block, if its pages suit the new one. */
bool resize_in_pages(void *pointer, size_t size);

/*@ requires bin: \valid(cache) && can_issue(bin, size, family);
    assigns bin->left, *next_word(bin), cache->section.busy;
    ensures bin: bin_ok(bin) && bin->left == \old(bin->left) - 1;
    ensures issued: \result == (void *)\old((uintptr_t)next_block(bin)) && is_issued(*\old(next_word(bin)), family, bin->stride, size); */
static ALWAYS_INLINE void *issue_and_leave(struct cache *cache, struct bin *bin, size_t size,
                                           enum family family)
{
    size_t stride = bin->stride;
    uintptr_t block = small_issue(bin_take(bin), stride, size, family, false);
    section_leave(&cache->section);
    ASSUME(block != 0);
    return (void *)block;
}

/* The rare ends of fast_allocate, which it jumps to. Both leave the section. */
__attribute__((returns_nonnull)) void *
allocate_by_turn(size_t size, struct cache *cache, struct bin *bin, const struct entry_point *from);
__attribute__((returns_nonnull)) void *
allocate_checked(size_t size, struct cache *cache, struct bin *bin, const struct entry_point *from);

static ALWAYS_INLINE struct bin *small_bin(struct cache *cache, size_t capacity)
{
    ASSUME(capacity <= SMALL_MAX_BYTES);
    return bin_at(cache, class_of(config.class_table, capacity) * sizeof(struct bin));
}

/* A thread that has a cache has seen the configuration, so the section comes first. */
static ALWAYS_INLINE void *fast_allocate(size_t size, size_t capacity,
                                         const struct entry_point *from)
{
    struct section *section = sys_thread()->section;
    if (!section_try_enter(section))
        return NULL;
    struct cache *cache = (struct cache *)section;
    if (LIKELY(capacity < load_relaxed(&cache->section.size_limit))) {
        struct bin *bin = small_bin(cache, capacity);
        if (LIKELY(bin_can_take(bin)))
            return issue_and_leave(cache, bin, size, from->family);
        if (cache->turns_inline && can_turn(cache, bin))
            return allocate_by_turn(size, cache, bin, from);
    } else if (capacity <= SMALL_MAX_BYTES && !load_relaxed(&cache->section.revoked) &&
               !cache->is_quiet) {
        /* The limit is 0 where each block is checked as it is issued. */
        struct bin *bin = small_bin(cache, capacity);
        if (bin_can_take(bin))
            return allocate_checked(size, cache, bin, from);
    }
    section_leave(&cache->section);
    return NULL;
}

static ALWAYS_INLINE bool starts_slot(const void *pointer, struct slot *slot)
{
    return LIKELY(slot_find((uintptr_t)pointer, slot) && slot->offset == 0);
}

/* Whether a small block is live, unwatched, and as the caller says. Not slot_size: until the claim, a
 * racing bad free may read the word of another slab. */
/*@ requires mask: mask == 0 || mask == STATE_FLAGS;
    requires call: \valid_read(from) && FAMILY_NONE <= from->family <= FAMILY_NEW_ARRAY && detail_of(word) <= stride;
    assigns \nothing;
    ensures live: \result ==> live_of(word) == 1;
    ensures sized: \result && from->is_sized ==> claimed_size == stride - detail_of(word);
    ensures not_revoked: \result ==> mask != 0; */
static ALWAYS_INLINE bool is_as_claimed(size_t word, uint32_t mask, size_t stride,
                                        size_t claimed_size, const struct entry_point *from)
{
    //@ ghost lemma_half_bits(word);
    //@ ghost lemma_half_bits(word & mask);
    return LIKELY((word & mask) == state_plain(from->family)) &&
           (!from->is_sized || LIKELY(claimed_size == stride - state_detail(word)));
}

/* The rare ends of fast_free, which it jumps to. All leave the section. */
COLD void free_after_lost_race(struct cache *cache, uintptr_t block, const char *call);
COLD void free_damaged(struct cache *cache, uintptr_t block, const char *call,
                       struct destination destination);
void free_by_turn(struct cache *cache, struct bin *bin);
void free_long(struct cache *cache, struct bin *bin, uintptr_t block);

_Static_assert(sizeof(struct bin) == CLASS_SCALE, "a slab's word holds the offset of its bin");

/* Takes a live block from its owner, and puts it in a bin that has room. False if a race was lost. */
/*@ requires slot: \valid(word) && \valid(canary) && can_claim(slot, *word) && \base_addr(slot->state) != \base_addr(bin);
    requires bin: bin_ok(bin) && bin->room > 0;
    requires locals: \separated(word, canary, slot, bin, &bin->filling->entries[bin->room - 1]);
    assigns *slot->state, *word, *canary, bin->room, bin->filling->entries[bin->room - 1];
    ensures bin: bin_ok(bin) && bin->room == \old(bin->room) - (\result ? 1 : 0);
    ensures claimed: \result ==> is_claimed{Pre, Post}(slot->state, \old(*word));
    ensures else_as_it_was: !\result ==> *slot->state == \old(*slot->state);
    ensures current_wins: \old(is_current(slot) && *slot->state == *word) ==> \result;
    ensures put: \result ==> bin->filling->entries[bin->room].block == block &&
        bin->filling->entries[bin->room].state == (uintptr_t)slot->state; */
static ALWAYS_INLINE bool claim_and_put(struct bin *bin, const struct slot *slot, uintptr_t block,
                                        size_t *word, uint64_t *canary)
{
    struct entry entry = {block, (uintptr_t)slot->state, 0};
    aes_block keyed = keyed_by_aes(block); /* before the swap, which later loads must wait for */
    if (!small_try_claim(slot, word))
        return false;
    *canary = entry.canary = canary_shape(aes_low_word(keyed));
    bin_put(bin, entry);
    return true;
}

/* Frees a block that the validator has found live, into a bin that has room. */
static ALWAYS_INLINE void free_and_leave(struct cache *cache, struct bin *bin,
                                         const struct slot *slot, uintptr_t block, size_t word,
                                         const struct entry_point *from,
                                         struct destination destination)
{
    uint64_t canary;
    if (!claim_and_put(bin, slot, block, &word, &canary)) {
        free_after_lost_race(cache, block, from->name);
        return;
    }
    size_t stride = bin->stride;
    struct window window = window_in_slot(stride, state_detail(word));
    if (small_seal_is_broken(block, window, canary) && config.policy.checks_seals) {
        free_damaged(cache, block, from->name, destination);
        return;
    }
    copy_to(destination, block, slot_size((uint32_t)stride, word));
    word_store(block + window.offset, 0);
    if (UNLIKELY(!small_try_wipe(block, stride)))
        free_long(cache, bin, block);
    else if (UNLIKELY(bin->room == 0))
        free_by_turn(cache, bin);
    else
        section_leave(&cache->section);
}

/* Until the mask has shown that the cache is not revoked, another thread may be at work in the bin.
 * Of what is read there before that, it changes only the span. */
static ALWAYS_INLINE bool fast_free(void *pointer, size_t claimed_size,
                                    const struct entry_point *from, struct destination destination)
{
    struct section *section = sys_thread()->section;
    uintptr_t block = (uintptr_t)pointer;
    struct slot slot;
    if (!section_try_enter(section))
        return false;
    struct cache *cache = (struct cache *)section;
    if (slot_find_unit(block, &slot)) {
        struct bin *bin = bin_at(cache, slab_word_scaled_class(slot.seen.word));
        if (slot_find_start(block, load_relaxed(&bin->span), bin->reciprocal, &slot)) {
            size_t word = load_relaxed(slot.state); /* the claim acquires */
            if (is_as_claimed(word, load_relaxed(&cache->section.state_mask), bin->stride,
                              claimed_size, from)) {
                free_and_leave(cache, bin, &slot, block, word, from, destination);
                return true;
            }
        }
    }
    section_leave(&cache->section);
    return false;
}

/* Finds the size of a live block. */
static ALWAYS_INLINE bool fast_size(const void *pointer, size_t *size)
{
    struct slot slot;
    struct block block;
    if (own_cache() == NULL)
        return false;
    if (starts_slot(pointer, &slot)) {
        uint16_t word = load_relaxed(slot.state); /* nothing is read after it */
        *size = (size_t)slot.stride - state_detail(word);
        return state_is_live(word);
    }
    if (!wide_find_start((uintptr_t)pointer, &block))
        return false;
    *size = block.size;
    return true;
}

enum fast_resize {
    RESIZE_DONE,
    RESIZE_BY_MOVING, /* the block is plain, live and small, and `*old_size` is its size */
    RESIZE_SLOWLY,
};

/* Changes the size of a small block, if its slot suits the new one. */
static ALWAYS_INLINE enum fast_resize fast_resize(void *pointer, size_t size, size_t *old_size)
{
    struct cache *cache = size <= SMALL_MAX_BYTES ? cache_try_enter_own() : NULL;
    if (cache == NULL)
        return RESIZE_SLOWLY;
    struct slot slot;
    uint16_t word;
    enum fast_resize result = RESIZE_SLOWLY;
    if (starts_slot(pointer, &slot) &&
        state_is_plain(word = load_relaxed(slot.state), FAMILY_MALLOC)) { /* the claim acquires */
        *old_size = (size_t)slot.stride - state_detail(word);
        result = slot_keeps(slot.stride, *old_size, size) ? RESIZE_DONE : RESIZE_BY_MOVING;
        if (result == RESIZE_DONE && UNLIKELY(config.policy.tolerates))
            result = RESIZE_SLOWLY;
        else if (result == RESIZE_DONE)
            small_resize(small_claim(&slot, (uintptr_t)pointer, word, "realloc"), slot.stride,
                         *old_size, size, false);
    }
    section_leave(&cache->section);
    return result;
}
