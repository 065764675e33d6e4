#include "heap/arena/guarded_pool.h"

#include "heap/base/metadata.h"
#include "heap/base/zeros.h"

_Static_assert(GUARDED_POOL_BYTES == REGION_BYTES, "a pool has one entry in the address map");

static size_t guarded_slot_count(uint32_t guarded_class)
{
    return GUARDED_POOL_BYTES / guarded_slot_bytes(guarded_class);
}

static struct guarded_pool *record_new(uint32_t guarded_class, struct huge **all)
{
    struct guarded_pool *pool =
        metadata_new(sizeof *pool + guarded_slot_count(guarded_class) * sizeof *pool->slots);
    if (pool == NULL)
        return NULL;
    pool->region = (struct region){.is_huge = true, .is_pool = true};
    pool->guarded_class = guarded_class;
    for (struct huge *slot = pool->slots; slot < pool->slots + guarded_slot_count(guarded_class);
         slot++) {
        slot->pool = pool;
        slot->next_all = *all;
        *all = slot;
    }
    return pool;
}

static void unreserve(uintptr_t start)
{
    region_unmap(start, GUARDED_POOL_BYTES);
    region_end(0);
}

static uintptr_t map_guarded(struct guarded_pools *pools)
{
    uintptr_t start = region_reserve(GUARDED_POOL_BYTES, GUARDED_POOL_BYTES, FOR_HUGE);
    if (start == 0)
        return 0;
    if (sys_protect(start, GUARDED_POOL_BYTES, ACCESS_WRITE)) {
        if (guard_install_light(start, GUARDED_POOL_BYTES))
            return start;
        pools->is_refused = true;
    }
    unreserve(start);
    return 0;
}

/*@ requires slot: \valid(pools) && is_slot_of(pools, slot);
    assigns pools->spare[slot->pool->guarded_class], slot->next;
    ensures first: pools->spare[slot->pool->guarded_class] == slot; */
static void list_spare(struct guarded_pools *pools, struct huge *slot)
{
    slot->next = pools->spare[slot->pool->guarded_class];
    pools->spare[slot->pool->guarded_class] = slot;
}

bool guarded_pool_open(struct guarded_pools *pools, uint32_t guarded_class, struct huge **all)
{
    uintptr_t start =
        pools->is_refused || !config.policy.uses_light_guards ? 0 : map_guarded(pools);
    if (start == 0)
        return false;
    struct guarded_pool *pool = pools->vacant[guarded_class];
    if (pool != NULL) {
        pools->vacant[guarded_class] = pool->next;
    } else if ((pool = record_new(guarded_class, all)) == NULL) {
        unreserve(start);
        return false;
    }
    pool->start = start;
    pool->next = pools->mapped;
    pools->mapped = pool;
    pools->count++;
    for (size_t index = 0; index < guarded_slot_count(guarded_class); index++) {
        struct huge *slot = &pool->slots[index];
        store_relaxed(&slot->start, start + index * guarded_slot_bytes(guarded_class));
        store_relaxed(&slot->reserved_bytes, guarded_slot_bytes(guarded_class));
        slot->is_spent = slot->is_reused = slot->keeps_page = false;
        list_spare(pools, slot);
    }
    region_publish(start, GUARDED_POOL_BYTES, &pool->region);
    return true;
}

struct huge *guarded_slot_take(struct guarded_pools *pools, uint32_t guarded_class)
{
    struct huge *slot = pools->spare[guarded_class];
    if (slot != NULL) {
        pools->spare[guarded_class] = slot->next;
        slot->pool->used_slots++;
    }
    return slot;
}

void guarded_slot_give(struct guarded_pools *pools, struct huge *slot)
{
    slot->pool->used_slots--;
    if (!slot->is_spent)
        list_spare(pools, slot);
}

/* Of the body's start, which is closed by protecting it. */
/*@ requires slot: \valid_read(slot);
    assigns \nothing;
    ensures page: \result == (slot->keeps_page ? config.policy.system_page_bytes : 0); */
static size_t kept_bytes(const struct huge *slot)
{
    return slot->keeps_page ? config.policy.system_page_bytes : 0;
}

bool guarded_slot_open(struct huge *slot, uintptr_t body, size_t body_bytes)
{
    size_t kept = kept_bytes(slot);
    if ((kept != 0 && !sys_protect(body, kept, ACCESS_WRITE)) ||
        (kept < body_bytes && !sys_advise(body + kept, body_bytes - kept, ADVICE_UNGUARD)))
        return false;
    bytes_clear(body, kept);
    if (kept == 0 && slot->is_reused && config.policy.keeps_guarded_pages && guard_maps_take()) {
        slot->keeps_page = true;
        /* Advice that its neighbours lack keeps the kernel from merging the mapping, only to split it again. */
        sys_advise(body, kept_bytes(slot), ADVICE_SMALL_PAGES);
    }
    slot->is_reused = true;
    return true;
}

bool guarded_slot_close(const struct huge *slot)
{
    size_t kept = kept_bytes(slot);
    return (kept == 0 || sys_protect(slot->body, kept, ACCESS_NONE)) &&
           (kept == slot->body_bytes ||
            sys_advise(slot->body + kept, slot->body_bytes - kept, ADVICE_GUARD));
}

void guarded_pools_unmap_empty(struct guarded_pools *pools)
{
    for (uint32_t guarded_class = 0; guarded_class < GUARDED_CLASS_COUNT; guarded_class++) {
        for (struct huge **link = &pools->spare[guarded_class]; *link != NULL;) {
            if ((*link)->pool->used_slots == 0)
                *link = (*link)->next;
            else
                link = &(*link)->next;
        }
    }
    for (struct guarded_pool **link = &pools->mapped, *pool; (pool = *link) != NULL;) {
        if (pool->used_slots != 0) {
            link = &pool->next;
            continue;
        }
        for (size_t index = 0; index < guarded_slot_count(pool->guarded_class); index++)
            guard_maps_return(pool->slots[index].keeps_page);
        region_publish(pool->start, GUARDED_POOL_BYTES, NULL);
        unreserve(pool->start);
        pool->start = 0;
        pools->count--;
        *link = pool->next;
        pool->next = pools->vacant[pool->guarded_class];
        pools->vacant[pool->guarded_class] = pool;
    }
}
