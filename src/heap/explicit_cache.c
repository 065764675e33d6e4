#include "heap/explicit_cache.h"

#include "heap/cache_list.h"
#include "heap/metadata.h"
#include "heap/misuse.h"

struct explicit_slot {
    struct cache *cache; /* stored with release; NULL in a free slot */
    uint64_t generation; /* under the cache list's lock */
};

/* Under the cache list's lock. */
static uint64_t create_locked(struct cache_list *list)
{
    if (list->explicit_slots == NULL)
        store_release(&list->explicit_slots,
                      metadata_new(EXPLICIT_MAX_COUNT * sizeof(struct explicit_slot)));
    for (uint32_t index = 0; list->explicit_slots != NULL && index < EXPLICIT_MAX_COUNT; index++) {
        struct explicit_slot *slot = &list->explicit_slots[index];
        if (load_acquire(&slot->cache) != NULL)
            continue;
        struct cache *cache = cache_attach(CACHE_EXPLICIT);
        if (cache == NULL)
            return 0;
        uint64_t id = ++slot->generation * EXPLICIT_MAX_COUNT + index;
        lock_take(&cache->lock);
        cache->id = id;
        lock_drop(&cache->lock);
        store_release(&slot->cache, cache);
        return id;
    }
    return 0;
}

uint64_t explicit_create(void)
{
    lock_take(&config.caches->lock);
    uint64_t id = create_locked(config.caches);
    lock_drop(&config.caches->lock);
    return id;
}

/* A cache's memory is always a cache, so its lock is safe to take even through a stale id. */
struct cache *explicit_enter(uint64_t id)
{
    struct explicit_slot *slots = load_acquire(&config.caches->explicit_slots);
    struct cache *cache =
        slots != NULL && id != 0 ? load_acquire(&slots[id % EXPLICIT_MAX_COUNT].cache) : NULL;
    if (cache != NULL) {
        lock_take(&cache->lock);
        if (cache->id == id) {
            store_relaxed(&cache->revoked, false);
            return cache;
        }
        lock_drop(&cache->lock);
    }
    report_fault(&(struct fault){.kind = MISUSE_STALE_CACHE_ID, .pointer = id});
}

void explicit_destroy(uint64_t id)
{
    struct cache *cache = explicit_enter(id);
    cache->id = 0;
    store_release(&config.caches->explicit_slots[id % EXPLICIT_MAX_COUNT].cache, NULL);
    cache_leave(cache);
    cache_retire(cache);
}
