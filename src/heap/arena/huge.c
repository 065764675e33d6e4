#include "heap/arena/huge.h"

#include "heap/base/discard.h"
#include "heap/base/fault.h"
#include "heap/base/guard.h"
#include "heap/base/ledger.h"
#include "heap/base/metadata.h"
#include "heap/base/zeros.h"

enum {
    MAPS_PER_BLOCK = 3,
};

struct mapping {
    uintptr_t start;
    size_t reserved_bytes;
    uintptr_t body;
    size_t body_bytes;
};

/*@ predicate is_reserved(struct mapping m) =
        has_guards(m.start, m.reserved_bytes, m.body, m.body_bytes) && may_drop(m.start, m.start + m.reserved_bytes);
    predicate is_body_length(integer bytes) = 0 < bytes <= 2 * REQUEST_MAX_BYTES && bytes % PAGE_BYTES == 0 &&
        bytes % config.policy.system_page_bytes == 0;
    predicate can_grow(struct huge *h, integer bytes) = has_mapping(h) && h->body_bytes < bytes && is_body_length(bytes);
    predicate is_resized{A, B}(struct huge *h, integer bytes, boolean is_done) =
        \at(h->block - h->body, B) == \at(h->block - h->body, A) &&
        (is_done ? \at(h->body_bytes, B) == bytes
                 : \at(h->body_bytes, B) == \at(h->body_bytes, A) && \at(h->body, B) == \at(h->body, A)); */

bool huge_start(void)
{
    struct quarantine_policy limits = config.policy.huge_quarantine;
    struct huge_list *list = config.huge =
        metadata_new(sizeof *list + limits.max_items * sizeof(struct queue_item));
    if (list == NULL)
        return false;
    queue_init(&list->quarantine, list->quarantine_items, limits.max_items, limits.budget_bytes);
    list->growing_threshold_bytes = GROWING_THRESHOLD_MIN_BYTES;
    return true;
}

/* Its start is 0 if addresses are short. */
/*@ requires request: has_map && 0 < body_bytes <= 2 * REQUEST_MAX_BYTES && is_alignment(alignment) && alignment <= REQUEST_MAX_BYTES;
    assigns THE_REGIONS;
    ensures reserved: \result.start != 0 ==> is_reserved(\result) && \result.body == \result.start + \max(GUARD_BYTES, alignment);
    ensures length: body_bytes % config.policy.system_page_bytes == 0 ==> \result.body_bytes == body_bytes; */
static struct mapping mapping_reserve(size_t body_bytes, size_t alignment)
{
    size_t lead_bytes = size_max(GUARD_BYTES, alignment);
    body_bytes = round_up(body_bytes, config.policy.system_page_bytes);
    //@ ghost lemma_multiple(body_bytes, config.policy.system_page_bytes, PAGE_BYTES);
    size_t reserved_bytes = lead_bytes + body_bytes + GUARD_BYTES;
    bool exceeds_limit = body_bytes > config.policy.footprint_limit_bytes;
    uintptr_t start = exceeds_limit ? 0 : region_reserve(reserved_bytes, alignment, FOR_HUGE);
    return (struct mapping){start, reserved_bytes, start + lead_bytes, body_bytes};
}

/*@ requires spare: has_ledger && are_spare(start, bytes);
    assigns config.ledger->mapped_bytes, config.ledger->region_count; */
static void unreserve(uintptr_t start, size_t bytes)
{
    region_unmap(start, bytes);
    region_end(0);
}

/*@ requires records: \valid(huge) &&
                      mapping.start + mapping.reserved_bytes <= ADDRESS_LIMIT;
    assigns THE_PLACE(huge);
    ensures same: huge->start == mapping.start && huge->reserved_bytes == mapping.reserved_bytes &&
        huge->body == mapping.body && huge->body_bytes == mapping.body_bytes && huge->block == block_start; */
static void describe(struct huge *huge, struct mapping mapping, uintptr_t block_start)
{
    store_relaxed(&huge->start, mapping.start);
    store_relaxed(&huge->reserved_bytes, mapping.reserved_bytes);
    store_relaxed(&huge->first_page, round_down(block_start, PAGE_BYTES));
    huge->block = block_start;
    huge->body = mapping.body;
    huge->body_bytes = mapping.body_bytes;
    if (huge->pool == NULL)
        region_publish(mapping.start, mapping.reserved_bytes, &huge->region);
}

/* Under the lock. */
/*@ requires room: has_huge_list && \valid(huge) && \base_addr(huge) != \base_addr(config.huge) &&
                   config.huge->live_bytes + body_bytes <= SIZE_MAX;
    assigns huge->is_isolated, THE_HUGE_COUNTS;
    ensures counted: config.huge->live_bytes == \old(config.huge->live_bytes) + body_bytes; */
static void count_live(struct huge *huge, size_t body_bytes, bool is_isolated)
{
    struct huge_list *list = config.huge;
    store_relaxed(&huge->is_isolated, is_isolated);
    list->live_count++;
    list->live_bytes += body_bytes;
    list->live_pooled += huge->pool != NULL;
    list->live_isolated += is_isolated;
}

/*@ requires list: has_huge_list;
    requires counted: is_counted(huge, body_bytes);
    assigns THE_HUGE_COUNTS;
    ensures uncounted: has_huge_list && config.huge->live_bytes == \old(config.huge->live_bytes) - body_bytes; */
static void uncount_live(const struct huge *huge, size_t body_bytes)
{
    struct huge_list *list = config.huge;
    list->live_count--;
    list->live_bytes -= body_bytes;
    list->live_pooled -= huge->pool != NULL;
    list->live_isolated -= load_relaxed(&huge->is_isolated);
}

/*@ requires list: list == config.huge && has_huge_list;
    assigns \nothing;
    ensures within: \result ==> list->live_count - list->live_pooled + list->pools.count < config.policy.max_guard_maps; */
static bool has_maps_to_spare(const struct huge_list *list)
{
    return (list->live_count - list->live_pooled) * MAPS_PER_BLOCK + list->pools.count <
           config.policy.max_guard_maps;
}

static struct huge *record_take_live(size_t body_bytes, bool is_isolated)
{
    struct huge_list *list = config.huge;
    heap_lock(&list->lock);
    struct huge *huge = list->spare;
    if (huge != NULL) {
        list->spare = huge->next;
    } else if ((huge = metadata_new(sizeof *huge)) != NULL) {
        huge->region.is_huge = true;
        huge->next_all = list->all;
        list->all = huge;
    }
    if (huge != NULL)
        count_live(huge, body_bytes, is_isolated);
    heap_unlock(&list->lock);
    return huge;
}

/* Returns a record that is still to be described, or NULL. */
static struct huge *map_body(struct mapping *mapping, size_t body_bytes, size_t alignment,
                             bool is_isolated)
{
    *mapping = mapping_reserve(body_bytes, alignment);
    if (mapping->start == 0)
        return NULL;
    bool charged = footprint_charge(mapping->body_bytes);
    struct huge *huge = charged && sys_protect(mapping->body, mapping->body_bytes, ACCESS_WRITE)
                            ? record_take_live(mapping->body_bytes, is_isolated)
                            : NULL;
    if (huge == NULL) {
        footprint_refund(charged ? mapping->body_bytes : 0);
        unreserve(mapping->start, mapping->reserved_bytes);
    }
    return huge;
}

struct huge *huge_new(size_t capacity, size_t alignment)
{
    struct mapping mapping;
    uint64_t faults = thread_faults();
    struct huge *huge =
        map_body(&mapping, block_span(block_min_offset(alignment), capacity), alignment, false);
    if (huge == NULL)
        return NULL;
    huge->first_faults = faults;
    describe(huge, mapping,
             mapping.body + block_end_offset(mapping.body_bytes, capacity, alignment));
    return huge;
}

static struct huge *guarded_slot_take_live(uint32_t guarded_class, size_t body_bytes)
{
    struct huge_list *list = config.huge;
    struct huge *slot = NULL;
    heap_lock(&list->lock);
    if (list->live_isolated < config.policy.max_isolated_blocks &&
        (list->pools.spare[guarded_class] != NULL ||
         (has_maps_to_spare(list) && guarded_pool_open(&list->pools, guarded_class, &list->all)))) {
        slot = guarded_slot_take(&list->pools, guarded_class);
        count_live(slot, body_bytes, true);
    }
    heap_unlock(&list->lock);
    return slot;
}

/* As map_body, in a slot. */
static struct huge *open_guarded_slot(struct mapping *mapping, size_t span, size_t alignment)
{
    size_t page_bytes = config.policy.system_page_bytes;
    size_t body_bytes = round_up(span, page_bytes);
    uint32_t guarded_class = guarded_class_for(body_bytes, page_bytes);
    if (guarded_class == GUARDED_CLASS_COUNT || alignment > page_bytes ||
        !footprint_charge(body_bytes))
        return NULL;
    struct huge *slot = guarded_slot_take_live(guarded_class, body_bytes);
    if (slot != NULL) {
        *mapping = (struct mapping){slot->start, slot->reserved_bytes, slot->start + page_bytes,
                                    body_bytes};
        if (guarded_slot_open(slot, mapping->body, body_bytes))
            return slot;
        heap_lock(&config.huge->lock);
        uncount_live(slot, body_bytes);
        slot->is_spent = true;
        guarded_slot_give(&config.huge->pools, slot);
        heap_unlock(&config.huge->lock);
    }
    footprint_refund(body_bytes);
    return NULL;
}

struct huge *huge_new_isolated(size_t size, size_t alignment, bool is_exact)
{
    struct mapping mapping;
    size_t span = size_max(size, 1);
    struct huge *huge = open_guarded_slot(&mapping, span, alignment);
    if (huge == NULL && huge_isolation_limit() == ISOLATION_ALLOWED)
        huge = map_body(&mapping, span, alignment, true);
    if (huge == NULL)
        return NULL;
    /* The guard stands in for the canary, and for the fence of a block that fills its pages. */
    uintptr_t start = mapping.body;
    if (!config.policy.diagnostics.guards_before && is_exact)
        start += mapping.body_bytes - span;
    else if (!config.policy.diagnostics.guards_before &&
             block_min_offset(alignment) + span <= mapping.body_bytes)
        start += block_end_offset(mapping.body_bytes + CANARY_BYTES, span, alignment);
    describe(huge, mapping, start);
    return huge;
}

/* A failed mremap may have unmapped the first `moved_bytes` of its target's body, and another thread
 * may have mapped something there since. Those addresses cannot safely be unmapped, and are given up. */
/*@ requires target: has_ledger && is_reserved(target) && target.body == target.start + GUARD_BYTES &&
                     moved_bytes <= target.body_bytes && moved_bytes % PAGE_BYTES == 0;
    assigns config.ledger->mapped_bytes, config.ledger->region_count; */
static void abandon_target(struct mapping target, size_t moved_bytes)
{
    if (is_single_threaded()) {
        unreserve(target.start, target.reserved_bytes);
        return;
    }
    region_unmap(target.start, GUARD_BYTES);
    region_unmap(target.body + moved_bytes, target.body_bytes - moved_bytes + GUARD_BYTES);
    region_end(moved_bytes);
}

/* The new pages are committed first, so that no limit on memory can make the move itself fail. */
/*@ requires longer: can_grow(huge, body_bytes);
    assigns THE_PLACE(huge), THE_REGIONS;
    ensures guarded: has_mapping(huge);
    ensures resized: is_resized{Pre, Post}(huge, body_bytes, \result != 0); */
static bool grow_by_moving(struct huge *huge, size_t body_bytes)
{
    if (!sys_is_one_mapping(huge->body, huge->body_bytes))
        return false;
    struct mapping target = mapping_reserve(body_bytes, MIN_ALIGNMENT);
    //@ assert stays: has_mapping(huge) && is_resized{Pre, Here}(huge, 0, \false);
    if (target.start == 0)
        return false;
    if (!sys_protect(target.body + huge->body_bytes, body_bytes - huge->body_bytes, ACCESS_WRITE)) {
        unreserve(target.start, target.reserved_bytes);
        //@ assert ledger: has_ledger;
        //@ assert map: has_map;
        return false;
    }
    /* Once the body has gone its addresses are anybody's, so they leave the table first. */
    region_publish(huge->start, huge->reserved_bytes, NULL);
    if (!sys_remap(huge->body, target.body, huge->body_bytes)) {
        region_publish(huge->start, huge->reserved_bytes, &huge->region);
        abandon_target(target, huge->body_bytes);
        //@ assert ledger: has_ledger;
        //@ assert map: has_map;
        return false;
    }
    region_unmap(huge->start, huge->body - huge->start);
    region_unmap(huge_end(huge), GUARD_BYTES);
    region_end(huge->body_bytes);
    //@ assert offset: huge->block - huge->body == \at(huge->block - huge->body, Pre);
    describe(huge, target, target.body + (huge->block - huge->body));
    //@ assert ledger: has_ledger;
    //@ assert body: has_body(huge) && huge->body_bytes == body_bytes;
    return true;
}

/* Unmaps a reservation's end. */
/*@ requires tail: has_ledger && \valid(huge) && \base_addr(huge) != \base_addr(config.ledger) &&
                   is_covered(huge->start + kept_bytes, huge->reserved_bytes - kept_bytes);
    assigns huge->reserved_bytes, config.ledger->mapped_bytes;
    ensures kept: huge->reserved_bytes == kept_bytes; */
static void cut_reservation(struct huge *huge, size_t kept_bytes)
{
    size_t removed_bytes = huge->reserved_bytes - kept_bytes;
    store_relaxed(&huge->reserved_bytes, kept_bytes);
    region_publish(huge->start + kept_bytes, removed_bytes, NULL);
    region_unmap(huge->start + kept_bytes, removed_bytes);
}

/* This needs no more addresses than it adds, and works however the program has split the mapping. */
/*@ requires longer: can_grow(huge, body_bytes);
    assigns THE_PLACE(huge), THE_REGIONS;
    ensures guarded: has_mapping(huge);
    ensures resized: is_resized{Pre, Post}(huge, body_bytes, \result != 0); */
static bool grow_in_place(struct huge *huge, size_t body_bytes)
{
    size_t added_bytes = body_bytes - huge->body_bytes;
    uintptr_t end = huge->start + huge->reserved_bytes;
    if (!region_extend(end, added_bytes))
        return false;
    if (!sys_protect(huge_end(huge), added_bytes, ACCESS_WRITE)) {
        sys_protect(huge_end(huge), added_bytes, ACCESS_NONE); /* it may have done a part */
        region_unmap(end, added_bytes);
        return false;
    }
    huge->body_bytes = body_bytes;
    store_relaxed(&huge->reserved_bytes, huge->reserved_bytes + added_bytes);
    region_publish(end, added_bytes, &huge->region);
    return true;
}

/*@ requires shorter: has_mapping(huge) && body_bytes < huge->body_bytes && is_body_length(body_bytes) &&
                      may_drop(huge->body + body_bytes, huge->body + huge->body_bytes);
    assigns THE_PLACE(huge), config.ledger->mapped_bytes, config.ledger->footprint_bytes;
    ensures guarded: has_mapping(huge);
    ensures resized: is_resized{Pre, Post}(huge, body_bytes, \result != 0); */
static bool shrink(struct huge *huge, size_t body_bytes)
{
    size_t removed_bytes = huge->body_bytes - body_bytes;
    if (!sys_decommit(huge->body + body_bytes, GUARD_BYTES))
        return false;
    huge->body_bytes = body_bytes;
    cut_reservation(huge, huge->reserved_bytes - removed_bytes);
    footprint_refund(removed_bytes);
    return true;
}

/* A move gives the old addresses away at once, where a sweep has to keep them. */
/*@ requires longer: can_grow(huge, body_bytes);
    assigns THE_PLACE(huge), THE_REGIONS, THE_FOOTPRINT;
    ensures guarded: has_mapping(huge);
    ensures resized: is_resized{Pre, Post}(huge, body_bytes, \result != 0);
    ensures charged: config.ledger->footprint_bytes == \old(config.ledger->footprint_bytes - huge->body_bytes) + huge->body_bytes; */
static bool grow(struct huge *huge, size_t body_bytes)
{
    size_t added_bytes = body_bytes - huge->body_bytes;
    if (!footprint_charge(added_bytes))
        return false;
    bool has_grown = grow_in_place(huge, body_bytes) ||
                     (!config.policy.sweeps && grow_by_moving(huge, body_bytes));
    footprint_refund(has_grown ? 0 : added_bytes);
    return has_grown;
}

bool huge_resize(struct huge *huge, size_t capacity)
{
    /* The patrol has the kernel read seals under this lock, and may have seen the block live. */
    heap_lock(&config.huge->lock);
    heap_unlock(&config.huge->lock);
    size_t old_bytes = huge->body_bytes;
    size_t body_bytes =
        round_up(block_span(huge->block - huge->body, capacity), config.policy.system_page_bytes);
    //@ ghost lemma_multiple(body_bytes, config.policy.system_page_bytes, PAGE_BYTES);
    if (body_bytes != old_bytes &&
        !(body_bytes < old_bytes ? shrink(huge, body_bytes) : grow(huge, body_bytes)))
        return false;
    heap_lock(&config.huge->lock);
    uncount_live(huge, old_bytes);
    count_live(huge, body_bytes, false);
    heap_unlock(&config.huge->lock);
    return true;
}

void huge_forget_tail(const struct huge *huge, size_t size, size_t old_size)
{
    uintptr_t from = huge->block + size;
    uintptr_t to = size_min(huge->block + old_size, huge_end(huge));
    uintptr_t whole_from = round_up(from, config.policy.system_page_bytes);
    uintptr_t whole_to = round_up(to, config.policy.system_page_bytes);
    //@ ghost lemma_multiple(whole_to, config.policy.system_page_bytes, PAGE_BYTES);
    whole_to = size_min(whole_to, huge_end(huge));
    //@ ghost lemma_multiple(whole_from, config.policy.system_page_bytes, PAGE_BYTES);
    //@ ghost if (whole_from < whole_to) lemma_pages_between(whole_from, whole_to);
    if (whole_from < whole_to && discard_pages(whole_from, whole_to - whole_from))
        to = whole_from;
    wipe_sparse(from, to - from);
}

static void release_oldest(struct huge_list *list)
{
    ASSERT(heap_is_locked(&list->lock));
    struct huge *huge = (struct huge *)queue_pop(&list->quarantine).address;
    if (huge->pool != NULL) {
        store_relaxed(&huge->state, 0);
        guarded_slot_give(&list->pools, huge);
        return;
    }
    region_publish(huge->start, huge->reserved_bytes, NULL);
    unreserve(huge->start, huge->reserved_bytes);
    store_relaxed(&huge->state, 0);
    huge->next = list->spare;
    list->spare = huge;
}

void huge_release(struct huge *huge)
{
    struct huge_list *list = config.huge;
    /* A vast block keeps only its start, so the program can have the addresses, and so does not push out all the others. */
    size_t kept_bytes = size_max(round_down(list->quarantine.budget_bytes / 2, GUARD_BYTES),
                                 round_up(huge->block + 1, GUARD_BYTES) - huge->start);
    if (huge->pool == NULL && kept_bytes < huge->reserved_bytes)
        cut_reservation(huge, kept_bytes);
    size_t least_bytes = huge->pool != NULL ? 0 : config.policy.mapping_least_bytes;
    size_t bytes = size_max(huge->reserved_bytes, least_bytes);
    while (!queue_admits(&list->quarantine, bytes))
        release_oldest(list);
    queue_push(&list->quarantine, (struct queue_item){(uintptr_t)huge, bytes});
}

void huge_close(struct huge *huge)
{
    struct huge_list *list = config.huge;
    /* Locked memory takes no light guard. Such a slot is closed as a mapping is, for good. */
    huge->is_spent = huge->pool != NULL && !guarded_slot_close(huge);
    if ((huge->pool == NULL || huge->is_spent) && !sys_decommit(huge->body, huge->body_bytes))
        sys_advise(huge->body, huge->body_bytes, ADVICE_PURGE);
    footprint_refund(huge->body_bytes);
    /* To read the block would tell better, but the program may have protected it. */
    uint64_t faults = huge->body_bytes >= huge_growing_threshold() ? thread_faults() : 0;
    bool was_filled =
        faults == 0 || faults < huge->first_faults /* another thread mapped it */ ||
        faults - huge->first_faults >= huge->body_bytes / config.policy.system_page_bytes / 4;

    heap_lock(&list->lock);
    if (was_filled && huge->body_bytes <= config.policy.segment_bytes / 2)
        store_relaxed(&list->growing_threshold_bytes,
                      size_max(huge_growing_threshold(), with_headroom(huge->body_bytes)));
    uncount_live(huge, huge->body_bytes);
    huge->body_bytes = 0;
    heap_unlock(&list->lock);
}

bool huge_has_maps_to_spare(void)
{
    heap_lock(&config.huge->lock);
    bool has_spare =
        has_maps_to_spare(config.huge) && config.huge->live_count < tuning_get(TUNING_MMAP_MAX);
    heap_unlock(&config.huge->lock);
    return has_spare;
}

enum isolation_limit huge_isolation_limit(void)
{
    struct huge_list *list = config.huge;
    heap_lock(&list->lock);
    enum isolation_limit limit = has_maps_to_spare(list) ? ISOLATION_ALLOWED : ISOLATION_AT_MAPS;
    if (list->live_isolated >= config.policy.max_isolated_blocks)
        limit = ISOLATION_AT_BLOCKS;
    heap_unlock(&list->lock);
    return limit;
}

void huge_drain(void)
{
    heap_lock(&config.huge->lock);
    while (config.huge->quarantine.count > 0)
        release_oldest(config.huge);
    guarded_pools_unmap_empty(&config.huge->pools);
    heap_unlock(&config.huge->lock);
}
