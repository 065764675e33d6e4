/* Guarded pools hold sampled blocks. A mapping for each would soon use up those that a process may have. A
 * pool is one mapping under light guards, which are lifted from a slot's body while a block lives
 * there. Under the huge list's lock.
 *
 * A light guard drops the page, and to fault in another is half of a block's cost. So where every block is guarded,
 * a slot that comes round again keeps its first page. That gets a mapping of its own, within `guard_maps`, and is protected instead. */
#pragma once

#include "heap/arena/huge_record.h"
#include "heap/base/guard.h"
#include "pure/guarded_layout.h"

struct guarded_pool {
    struct region region;
    uint32_t guarded_class; /* fixed for the record's life */
    uint32_t used_slots;    /* live, or in quarantine */
    uintptr_t start;        /* 0 while it is unmapped */
    struct guarded_pool *next;
    struct huge slots[];
};

struct guarded_pools {
    size_t count;    /* of mapped ones */
    bool is_refused; /* the system would not guard one, so no more are mapped */
    struct guarded_pool *mapped;
    struct guarded_pool *vacant[GUARDED_CLASS_COUNT];
    struct huge *spare[GUARDED_CLASS_COUNT];
};

/*@ predicate can_close(struct huge *slot) = has_page_size && \valid_read(slot) && are_spare(slot->body, slot->body_bytes) &&
        slot->body_bytes >= config.policy.system_page_bytes;
    predicate is_slot_of(struct guarded_pools *pools, struct huge *slot) = \valid(slot) && \base_addr(slot) != \base_addr(pools) &&
        \valid(&slot->pool->used_slots) && \valid_read(&slot->pool->guarded_class) &&
        slot->pool->used_slots < UINT32_MAX && slot->pool->guarded_class < GUARDED_CLASS_COUNT; */

/* The record for an address in a huge region. Needs no lock. */
static inline struct huge *huge_at(struct region *region, uintptr_t address)
{
    struct guarded_pool *pool = (struct guarded_pool *)region;
    return region->is_pool ? &pool->slots[guarded_slot_index(address, pool->guarded_class)]
                           : (struct huge *)region;
}

/* Maps another pool of spare slots. New records join the list `*all`. */
bool guarded_pool_open(struct guarded_pools *pools, uint32_t guarded_class, struct huge **all);

/* A spare slot, or NULL. It is given back, as it is taken, with all its guards in place. */
/*@ requires pools: \valid(pools) && guarded_class < GUARDED_CLASS_COUNT &&
                    (pools->spare[guarded_class] == NULL || is_slot_of(pools, pools->spare[guarded_class]));
    assigns pools->spare[guarded_class], pools->spare[guarded_class]->pool->used_slots;
    ensures unlisted: \result == \old(pools->spare[guarded_class]) && (\result != NULL ==> pools->spare[guarded_class] == \result->next); */
struct huge *guarded_slot_take(struct guarded_pools *pools, uint32_t guarded_class);
/*@ requires used: \valid(pools) && is_slot_of(pools, slot) && slot->pool->used_slots > 0;
    assigns pools->spare[slot->pool->guarded_class], slot->next, slot->pool->used_slots;
    ensures listed_unless_spent: pools->spare[slot->pool->guarded_class] ==
        (slot->is_spent ? \old(pools->spare[slot->pool->guarded_class]) : slot); */
void guarded_slot_give(struct guarded_pools *pools, struct huge *slot);

/* Both are for whoever holds the slot, and need no lock. An open body reads as zeros, and a closed one faults. */
/*@ requires slot: guards_in_budget && \valid(slot) && \base_addr(slot) != \base_addr(config.ledger);
    requires body: are_pages(body, body_bytes) && body_bytes >= config.policy.system_page_bytes;
    assigns slot->keeps_page, slot->is_reused, config.ledger->guard_maps;
    ensures kept_is_zeroed: \result && \old(slot->keeps_page) ==> is_zeroed(body, body + config.policy.system_page_bytes);
    ensures budget: guards_in_budget && has_drawn{Pre, Post}(slot->keeps_page && !\old(slot->keeps_page) ? 1 : 0); */
bool guarded_slot_open(struct huge *slot, uintptr_t body, size_t body_bytes);
/*@ requires freed: can_close(slot);
    assigns \nothing; */
bool guarded_slot_close(const struct huge *slot);
void guarded_pools_unmap_empty(struct guarded_pools *pools);
