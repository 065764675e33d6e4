#include "heap/huge.h"

#include "heap/metadata.h"
#include "sys/kernel.h"

enum {
    MAPS_PER_BLOCK = 3,
    QUARANTINE_MAX_BLOCKS = 64,
    ISOLATING_QUARANTINE_MAX_BLOCKS = 1024,
    /* The addresses in quarantine, besides the newest block's, come to at most this many heaps. */
    QUARANTINE_MAX_HEAPS = 4,
};

struct mapping {
    uintptr_t start;
    size_t reserved_bytes;
    uintptr_t body;
    size_t body_bytes;
};

bool huge_start(void)
{
    config.huge = metadata_new(sizeof *config.huge);
    return config.huge != NULL;
}

static bool mapping_reserve(struct mapping *mapping, size_t body_bytes, size_t alignment)
{
    size_t lead_bytes = size_max(GUARD_BYTES, alignment);
    mapping->body_bytes = round_up(body_bytes, config.system_page_bytes);
    mapping->reserved_bytes = lead_bytes + mapping->body_bytes + GUARD_BYTES;
    bool exceeds_limit = config.options.limit != 0 && mapping->body_bytes > config.options.limit;
    mapping->start = exceeds_limit ? 0 : region_reserve(mapping->reserved_bytes, alignment, false);
    mapping->body = mapping->start + lead_bytes;
    return mapping->start != 0;
}

static void describe(struct huge *huge, const struct mapping *mapping, uintptr_t block_start,
                     bool is_isolated)
{
    store_relaxed(&huge->is_isolated, is_isolated);
    store_relaxed(&huge->start, mapping->start);
    store_relaxed(&huge->reserved_bytes, mapping->reserved_bytes);
    store_relaxed(&huge->first_page, round_down(block_start, PAGE_BYTES));
    huge->body = mapping->body;
    huge->body_bytes = mapping->body_bytes;
    region_publish(mapping->start, mapping->reserved_bytes, &huge->region);
}

static struct huge *record_take_live(size_t body_bytes)
{
    struct huge_list *list = config.huge;
    lock_take(&list->lock);
    struct huge *huge = list->spare;
    if (huge != NULL) {
        list->spare = huge->next;
    } else if ((huge = metadata_new(sizeof *huge)) != NULL) {
        huge->region.is_huge = true;
        huge->next_all = list->all;
        list->all = huge;
    }
    if (huge != NULL) {
        list->live_count++;
        list->live_bytes += body_bytes;
    }
    lock_drop(&list->lock);
    return huge;
}

/* Returns a record that is still to be described, or NULL. */
static struct huge *map_body(struct mapping *mapping, size_t body_bytes, size_t alignment)
{
    if (!mapping_reserve(mapping, body_bytes, alignment))
        return NULL;
    bool charged = footprint_charge(mapping->body_bytes);
    struct huge *huge = charged && sys_protect(mapping->body, mapping->body_bytes, ACCESS_WRITE)
                            ? record_take_live(mapping->body_bytes)
                            : NULL;
    if (huge == NULL) {
        footprint_refund(charged ? mapping->body_bytes : 0);
        region_release(mapping->start, mapping->reserved_bytes, true);
    }
    return huge;
}

bool huge_new(struct block *block, size_t size, size_t capacity, size_t alignment)
{
    struct mapping mapping;
    struct huge *huge =
        map_body(&mapping, block_span(block_min_offset(alignment), capacity), alignment);
    if (huge == NULL)
        return false;
    uintptr_t start = mapping.body + block_end_offset(mapping.body_bytes, capacity, alignment);
    *block = (struct block){TIER_HUGE, start, size, 0, .huge = huge};
    describe(huge, &mapping, block->start, false);
    return true;
}

bool huge_new_isolated(struct block *block, size_t size, size_t alignment)
{
    struct mapping mapping;
    size_t span = size_max(size, 1);
    struct huge *huge = map_body(&mapping, span, alignment);
    if (huge == NULL)
        return false;
    /* The guard stands in for the canary, and for the fence of a block that fills its pages. */
    uintptr_t start = mapping.body;
    if (!config.options.guard_before && block_min_offset(alignment) + span <= mapping.body_bytes)
        start += block_end_offset(mapping.body_bytes + CANARY_BYTES, span, alignment);
    *block = (struct block){TIER_HUGE, start, size, 0, .huge = huge};
    describe(huge, &mapping, start, true);
    return true;
}

static size_t bytes_to_guard(const struct block *block)
{
    return block->huge->body + block->huge->body_bytes - block->start;
}

size_t huge_capacity(const struct block *block)
{
    return bytes_to_guard(block) - (block_is_isolated(block) ? 0 : CANARY_BYTES);
}

size_t huge_canary_bytes(const struct block *block)
{
    return size_min(bytes_to_guard(block) - block->size, CANARY_BYTES);
}

/* A failed mremap may have unmapped its target, and another thread may have mapped something there
 * since. Then the target cannot safely be unmapped: it is given up, once, and later moves copy. */
static void abandon_target(const struct mapping *target)
{
    bool surely_ours = is_single_threaded();
    if (!surely_ours) {
        store_relaxed(&config.huge->remap_failed, true);
        sys_unmap(target->start, GUARD_BYTES);
        sys_unmap(target->body + target->body_bytes, GUARD_BYTES);
    }
    region_release(target->start, target->reserved_bytes, surely_ours);
}

static bool move_body(struct huge *huge, const struct mapping *target)
{
    /* Once the body has gone its addresses are anybody's, so they leave the table first. */
    region_publish(huge->start, huge->reserved_bytes, NULL);
    /* Asked to shrink, mremap unmaps the tail first, and may fail after that. */
    size_t moved_bytes = size_min(huge->body_bytes, target->body_bytes);
    if (!sys_remap(huge->body, moved_bytes, target->body, target->body_bytes)) {
        region_publish(huge->start, huge->reserved_bytes, &huge->region);
        abandon_target(target);
        return false;
    }
    sys_unmap(huge->start, huge->body - huge->start);
    sys_unmap(huge->body + moved_bytes, huge->body_bytes - moved_bytes + GUARD_BYTES);
    region_release(huge->start, huge->reserved_bytes, false);
    return true;
}

bool huge_remap(struct block *block, size_t capacity)
{
    struct huge *huge = block->huge;
    size_t offset = block->start - huge->body;
    struct mapping target;
    if (load_relaxed(&config.huge->remap_failed) ||
        !mapping_reserve(&target, block_span(offset, capacity), MIN_ALIGNMENT))
        return false;
    size_t growth = target.body_bytes - size_min(target.body_bytes, huge->body_bytes);
    if (!footprint_charge(growth)) {
        region_release(target.start, target.reserved_bytes, true);
        return false;
    }
    if (!move_body(huge, &target)) {
        footprint_refund(growth);
        return false;
    }
    footprint_refund(huge->body_bytes + growth - target.body_bytes);
    lock_take(&config.huge->lock);
    config.huge->live_bytes += target.body_bytes - huge->body_bytes;
    lock_drop(&config.huge->lock);
    block->start = target.body + offset;
    describe(huge, &target, block->start, false);
    return true;
}

void huge_forget_tail(const struct block *block, size_t size)
{
    uintptr_t from = block->start + size;
    uintptr_t to = block->start + block->size;
    uintptr_t whole_from = round_up(from, config.system_page_bytes);
    uintptr_t whole_to = round_up(to, config.system_page_bytes);
    if (whole_from < whole_to && sys_advise(whole_from, whole_to - whole_from, ADVICE_PURGE))
        to = whole_from;
    wipe_sparse(from, to - from);
}

/* Under the lock. */
static void release_oldest(struct huge_list *list)
{
    struct huge *huge = list->oldest_freed;
    list->oldest_freed = huge->next;
    list->freed_count--;
    list->freed_reserved_bytes -= huge->reserved_bytes;
    region_publish(huge->start, huge->reserved_bytes, NULL);
    region_release(huge->start, huge->reserved_bytes, true);
    store_relaxed(&huge->state, 0);
    huge->next = list->spare;
    list->spare = huge;
}

void huge_delete(const struct block *block)
{
    struct huge_list *list = config.huge;
    struct huge *huge = block->huge;
    if (!sys_decommit(huge->body, huge->body_bytes))
        sys_advise(huge->body, huge->body_bytes, ADVICE_PURGE);
    footprint_refund(huge->body_bytes);

    lock_take(&list->lock);
    list->live_count--;
    list->live_bytes -= huge->body_bytes;
    huge->body_bytes = 0;
    size_t max_blocks =
        config.options.guard_sample != 0 ? ISOLATING_QUARANTINE_MAX_BLOCKS : QUARANTINE_MAX_BLOCKS;
    while (list->freed_count == max_blocks ||
           list->freed_reserved_bytes > QUARANTINE_MAX_HEAPS * config.heap_bytes)
        release_oldest(list);
    huge->next = NULL;
    *(list->freed_count++ == 0 ? &list->oldest_freed : &list->newest_freed->next) = huge;
    list->newest_freed = huge;
    list->freed_reserved_bytes += huge->reserved_bytes;
    lock_drop(&list->lock);
}

bool huge_has_maps_to_spare(void)
{
    lock_take(&config.huge->lock);
    bool has_spare = config.huge->live_count * MAPS_PER_BLOCK < config.options.guard_maps;
    lock_drop(&config.huge->lock);
    return has_spare;
}

void huge_drain(void)
{
    lock_take(&config.huge->lock);
    while (config.huge->freed_count > 0)
        release_oldest(config.huge);
    lock_drop(&config.huge->lock);
}
