#include "heap/unsorted.h"

#include "heap/large_pages.h"

static void append(struct arena *arena, struct chunk chunk)
{
    const struct lists *lists = &arena->large.lists;
    chunk.heap->kind[chunk.page] = CHUNK_UNSORTED;
    list_insert_after(lists, list_previous(lists, UNSORTED_LIST), chunk_node(chunk));
    arena->unsorted_bytes += chunk_bytes(chunk);
    arena->events[EVENT_UNSORTED_IN]++;
}

static void release_oldest(struct arena *arena)
{
    uint32_t node = list_next(&arena->large.lists, UNSORTED_LIST);
    struct chunk chunk = node_chunk(&arena->large, node);
    list_remove(&arena->large.lists, node);
    arena->unsorted_bytes -= chunk_bytes(chunk);
    arena->events[EVENT_UNSORTED_OUT]++;
    large_verify_freed(chunk, &arena->random);
    if (large_unguard(chunk))
        zone_give(chunk);
    else
        append(arena, chunk); /* unusable while its guard stays, so it goes round again */
}

void unsorted_put(struct arena *arena, struct chunk chunk)
{
    uint64_t older = arena->events[EVENT_UNSORTED_IN];
    append(arena, chunk);
    while (arena->unsorted_bytes > config.options.quarantine_bytes &&
           arena->events[EVENT_UNSORTED_OUT] < older)
        release_oldest(arena);
}

void unsorted_release_until(struct arena *arena, uint64_t total)
{
    while (arena->events[EVENT_UNSORTED_OUT] < total)
        release_oldest(arena);
}
