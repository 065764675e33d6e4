#include "heap/block/fast_path.h"

#include "heap/block/resize.h"

static NEVER_INLINE void *verify_and_issue(size_t size, struct cache *cache, struct bin *bin,
                                           const struct entry_point *from)
{
    sys_thread()->call = from->name;
    bin_verify_ready(cache, bin);
    return issue_and_leave(cache, bin, size, from->family);
}

void *allocate_by_turn(size_t size, struct cache *cache, struct bin *bin,
                       const struct entry_point *from)
{
    turn_to_ripe(cache, bin, (size_t)(bin - cache->bins));
    shuffle_narrow(cache, bin->ready, bin->left);
    if (config.policy.check_freed != CHECK_FREED_NEVER)
        return verify_and_issue(size, cache, bin, from);
    return issue_and_leave(cache, bin, size, from->family);
}

void *allocate_checked(size_t size, struct cache *cache, struct bin *bin,
                       const struct entry_point *from)
{
    sys_thread()->call = from->name;
    uintptr_t block = small_allocate(bin, size, from->family, false);
    section_leave(&cache->section);
    return (void *)block;
}

void free_after_lost_race(struct cache *cache, uintptr_t block, const char *call)
{
    report_lost_race(block, call);
    section_leave(&cache->section);
}

/* The block is the newest of its bin, and leaves it again if it is set aside. */
void free_damaged(struct cache *cache, uintptr_t block, const char *call,
                  struct destination destination)
{
    report_broken_seal(block, call);
    struct block found = block_find(block);
    struct bin *bin = &cache->bins[slot_class(&found.slot)];
    copy_to(destination, block, found.size);
    if (block_set_aside(cache, &found))
        bin_retract(bin);
    else
        small_wipe(block, (uint16_t)found.word, found.slot.stride);
    if (bin->room == 0)
        turn_after_free(cache, bin);
    section_leave(&cache->section);
}

void free_by_turn(struct cache *cache, struct bin *bin)
{
    turn_after_free(cache, bin);
    section_leave(&cache->section);
}

void free_long(struct cache *cache, struct bin *bin, uintptr_t block)
{
    small_wipe_long(block, bin->stride);
    if (bin->room == 0)
        free_by_turn(cache, bin);
    else
        section_leave(&cache->section);
}

static NEVER_INLINE uintptr_t allocate_large(struct cache *cache, struct bin *bin, size_t size,
                                             size_t capacity, size_t alignment, enum family family)
{
    return large_allocate(cache, bin,
                          &(struct request){size, capacity, alignment, .family = family});
}

void *turn_and_allocate(size_t size, size_t capacity, size_t alignment,
                        const struct entry_point *from)
{
    struct cache *cache = cache_try_enter_own();
    if (cache == NULL)
        return NULL;
    sys_thread()->call = from->name;
    uint32_t index = bin_for(capacity, alignment);
    struct bin *bin = bin_at(cache, index * sizeof *bin);
    uintptr_t block = 0;
    if (index != NO_BIN && !cache->is_quiet &&
        (LIKELY(bin_can_take(bin)) || try_turn_for_malloc(cache, index)))
        block = index < CLASS_COUNT
                    ? small_allocate(bin, size, from->family, false)
                    : allocate_large(cache, bin, size, capacity, alignment, from->family);
    section_leave(&cache->section);
    return (void *)block;
}

static ALWAYS_INLINE bool free_to_bin(struct cache *cache, const struct slot *slot, uintptr_t block,
                                      size_t claimed_size, const struct entry_point *from)
{
    struct bin *bin = &cache->bins[slot_class(slot)];
    uint16_t word = load_relaxed(slot->state); /* the claim acquires */
    if (!is_as_claimed(word, STATE_FLAGS, slot->stride, claimed_size, from) || bin->room == 0)
        return false;
    struct entry entry = small_claim(slot, block, word, from->name);
    small_wipe(block, word, slot->stride);
    put_and_turn(cache, bin, entry);
    return true;
}

bool small_try_free(void *pointer, size_t claimed_size, const struct entry_point *from,
                    struct cache *cache)
{
    struct slot slot;
    bool is_freed = starts_slot(pointer, &slot) &&
                    free_to_bin(cache, &slot, (uintptr_t)pointer, claimed_size, from);
    section_leave(&cache->section);
    return is_freed;
}

bool resize_in_pages(void *pointer, size_t size)
{
    struct cache *cache = cache_try_enter_own();
    if (cache == NULL)
        return false;
    sys_thread()->call = "realloc";
    bool is_resized =
        config.policy.resizes_directly && wide_try_resize(cache, (uintptr_t)pointer, size);
    section_leave(&cache->section);
    return is_resized;
}
