#include "heap/arena_list.h"

#include "heap/metadata.h"
#include "sys/thread.h"

static struct arena *arena_new(void)
{
    struct arena *arena = metadata_new(sizeof *arena);
    if (arena == NULL)
        return NULL;
    arena->index = arena_count();
    arena->random = ledger_random();
    arena->slabs.arena = arena->large.arena = arena;
    arena->slabs.holds_slabs = true;
    config.arenas->arenas[arena->index] = arena;
    store_release(&config.arenas->count, arena->index + 1);
    return arena;
}

bool arena_list_start(void)
{
    config.arenas = metadata_new(sizeof *config.arenas);
    return config.arenas != NULL && arena_new() != NULL;
}

struct arena *arena_choose(void)
{
    uint32_t cap = (uint32_t)tuning_get(TUNING_ARENAS);
    struct arena *least = arena_at(0);
    for (uint32_t index = 1; index < size_min(arena_count(), cap); index++) {
        if (arena_at(index)->attached_caches < least->attached_caches)
            least = arena_at(index);
    }
    /* Between fork's handlers a new arena would be the only one not locked. */
    bool may_add = arena_count() < cap && !sys_thread()->holds_all_locks;
    struct arena *made = least->attached_caches > 0 && may_add ? arena_new() : NULL;
    return made != NULL ? made : least;
}
