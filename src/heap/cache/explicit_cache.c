#include "heap/cache/explicit_cache.h"

#include "heap/base/metadata.h"
#include "heap/cache/cache_list.h"

struct explicit_id {
    struct cache *cache; /* a cache is stored with release; NULL in a free place */
    uint64_t generation; /* under the cache list's lock */
};

/* Under the cache list's lock. */
static uint64_t create_locked(struct cache_list *list)
{
    if (list->explicit_ids == NULL)
        store_release(&list->explicit_ids,
                      metadata_new(EXPLICIT_MAX_COUNT * sizeof(struct explicit_id)));
    for (uint32_t index = 0; list->explicit_ids != NULL && index < EXPLICIT_MAX_COUNT; index++) {
        struct explicit_id *place = &list->explicit_ids[index];
        if (load_relaxed(&place->cache) != NULL) /* it is not followed */
            continue;
        struct cache *cache = cache_attach(CACHE_EXPLICIT);
        if (cache == NULL)
            return 0;
        uint64_t id = ++place->generation * EXPLICIT_MAX_COUNT + index;
        heap_lock(&cache->lock);
        cache->id = id;
        heap_unlock(&cache->lock);
        store_release(&place->cache, cache);
        return id;
    }
    return 0;
}

uint64_t explicit_create(void)
{
    heap_lock(&config.caches->lock);
    uint64_t id = create_locked(config.caches);
    heap_unlock(&config.caches->lock);
    return id;
}

/* A cache's memory is always a cache, so its lock is safe to take even through a stale id. */
struct cache *explicit_enter(uint64_t id)
{
    struct explicit_id *ids = load_acquire(&config.caches->explicit_ids);
    struct cache *cache =
        ids != NULL && id != 0 ? load_acquire(&ids[id % EXPLICIT_MAX_COUNT].cache) : NULL;
    if (cache != NULL) {
        heap_lock(&cache->lock);
        if (cache->id == id) {
            store_relaxed(&cache->section.revoked, false);
            return cache;
        }
        heap_unlock(&cache->lock);
    }
    report_fault(&(struct fault){.kind = MISUSE_STALE_CACHE_ID, .pointer = id});
}

void explicit_destroy(uint64_t id)
{
    struct cache *cache = explicit_enter(id);
    cache->id = 0;
    /* Relaxed: the next cache in this place takes nothing over from this one. */
    store_relaxed(&config.caches->explicit_ids[id % EXPLICIT_MAX_COUNT].cache, NULL);
    cache_leave(cache);
    cache_destroy(cache);
}
