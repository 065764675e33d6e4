#include "heap/cache/cache_list.h"

#include "heap/arena/arena_list.h"
#include "heap/base/ledger.h"
#include "heap/base/metadata.h"
#include "heap/base/recent_log.h"
#include "heap/cache/bins.h"

enum {
    FIRST_NODE_COUNT = 256
};

static bool grow_tables(struct cache_list *list)
{
    uint32_t old_count = list->lists.node_count;
    uint32_t count = old_count == 0 ? FIRST_NODE_COUNT : 2 * old_count;
    struct node *nodes = metadata_new(count * (sizeof *nodes + sizeof(struct cache *)));
    if (nodes == NULL)
        return false;
    struct cache **caches = (struct cache **)(nodes + count);
    for (uint32_t node = 0; node < old_count; node++) {
        nodes[node] = list->lists.nodes[node];
        caches[node] = list->caches[node];
    }
    list->lists = (struct lists){nodes, count};
    list->caches = caches;
    return true;
}

static struct cache *take_spare(struct cache_list *list)
{
    if (!list_is_empty(&list->lists, SPARE_LIST)) {
        uint32_t node = list_next(&list->lists, SPARE_LIST);
        list_remove(&list->lists, node);
        return list->caches[node];
    }
    struct cache *cache = list->used_nodes < list->lists.node_count || grow_tables(list)
                              ? metadata_new_pages(sizeof *cache)
                              : NULL;
    if (cache != NULL) {
        metadata_use(sizeof *cache);
        cache->node = list->used_nodes++;
        list->caches[cache->node] = cache;
    }
    return cache;
}

static struct cache *attach_to(struct arena *arena, enum cache_kind kind)
{
    struct cache_list *list = config.caches;
    struct cache *cache = take_spare(list);
    if (cache == NULL)
        return NULL;
    cache->kind = kind;
    cache->random = ledger_random();
    cache->until_tick = 0;
    cache->is_quiet = false;
    store_relaxed(&cache->last_tick_ms, clock_ms());
    cache_revoke(cache);
    cache->arena = arena;
    if (kind == CACHE_SHARED)
        list->shared[arena->index] = cache;
    else
        store_relaxed(&arena->attached_caches, arena->attached_caches + 1);
    cache->shared = list->shared[arena->index];
    list_insert_after(&list->lists, arena->index, cache->node);
    return cache;
}

bool cache_list_start(void)
{
    struct cache_list *list = config.caches = metadata_new(sizeof *list);
    if (list == NULL || !grow_tables(list))
        return false;
    for (uint32_t head = 0; head < FIRST_CACHE_NODE; head++)
        list_init(&list->lists, head);
    list->used_nodes = list->victim_node = FIRST_CACHE_NODE;
    return attach_to(arena_at(0), CACHE_SHARED) != NULL;
}

struct cache *cache_attach(enum cache_kind kind)
{
    ASSERT(heap_is_locked(&config.caches->lock));
    struct arena *arena = arena_choose();
    bool has_shared =
        config.caches->shared[arena->index] != NULL || attach_to(arena, CACHE_SHARED) != NULL;
    return has_shared ? attach_to(arena, kind) : NULL;
}

/* Takes a cache off its list. Its arena keeps its counts. */
static void detach(struct cache *cache)
{
    cache_count(cache, &cache->arena->departed);
    store_relaxed(&cache->arena->attached_caches, cache->arena->attached_caches - 1);
    list_remove(&config.caches->lists, cache->node);
    subtract_relaxed(&config.ledger->cache_bytes, cache->limit_bytes);
}

struct cache *cache_after(const struct cache *cache)
{
    ASSERT(heap_is_locked(&config.caches->lock));
    const struct lists *lists = &config.caches->lists;
    uint32_t node = list_next(lists, cache != NULL ? cache->node : 0);
    /* Coming round to an arena's head means that its list has ended. */
    while (node < FIRST_CACHE_NODE && node + 1 < arena_count())
        node = list_next(lists, node + 1);
    return config.caches->caches[node];
}

struct cache *cache_at_node(uint32_t node)
{
    uint32_t head = config.caches->lists.nodes[node].list - 1;
    return head < ARENA_MAX_COUNT ? config.caches->caches[node] : NULL;
}

static void move_to_list(const struct cache *cache, uint32_t head)
{
    list_remove(&config.caches->lists, cache->node);
    list_insert_after(&config.caches->lists, head, cache->node);
}

void caches_set_aside(void)
{
    for (struct cache *cache = cache_after(NULL), *next; cache != NULL; cache = next) {
        next = cache_after(cache);
        if (cache->kind == CACHE_THREAD && cache != own_cache())
            move_to_list(cache, ASIDE_LIST);
    }
}

void caches_end_aside(bool are_lost)
{
    struct cache_list *list = config.caches;
    for (struct cache *cache; (cache = caches_aside()) != NULL;) {
        if (are_lost)
            detach(cache);
        else
            move_to_list(cache, cache->arena->index);
        list->has_lost_caches |= are_lost;
    }
}

struct cache *caches_aside(void)
{
    return config.caches->caches[list_next(&config.caches->lists, ASIDE_LIST)];
}

void cache_hand_over(struct cache *cache)
{
    cache_enter(cache->shared);
    cache_drain(cache, cache->shared);
    cache_leave(cache->shared);
}

void cache_destroy(struct cache *cache)
{
    cache_enter(cache);
    cache_hand_over(cache);
    cache_leave(cache);
    heap_lock(&config.caches->lock);
    detach(cache);
    cache->counts = (struct counts){0};
    if (cache->checked_calls != NULL)
        memset(cache->checked_calls, 0, CACHE_BIN_COUNT * sizeof *cache->checked_calls);
    list_insert_after(&config.caches->lists, SPARE_LIST, cache->node);
    heap_unlock(&config.caches->lock);
}
