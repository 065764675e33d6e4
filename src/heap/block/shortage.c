#include "heap/block/shortage.h"

#include "heap/arena/arena_list.h"
#include "heap/arena/huge.h"
#include "heap/cache/cache_list.h"
#include "heap/cache/cache_pause.h"
#include "pure/state_word.h"

enum {
    PROBE_PIECES = 16,
    /* No machine is so small that it refuses less than this for its size alone. */
    VAST_MIN_BYTES = 32 << 20,
};

struct holdings {
    size_t live_bytes;     /* at least */
    size_t writable_bytes; /* in segments and huge blocks, at most */
};

static void add_zone(struct holdings *holdings, const struct zone *zone)
{
    for (uint32_t number = 0; number < zone->segment_count; number++) {
        struct segment *segment = zone_segment(zone, number);
        holdings->writable_bytes += segment->committed_pages * PAGE_BYTES;
        for (struct chunk chunk = {segment, 0};
             !zone->holds_slabs && chunk.page < segment->committed_pages;
             chunk.page += chunk_pages(chunk)) {
            uint64_t word = load_acquire(&segment->state[chunk.page]);
            holdings->live_bytes += state_is_live(word) ? state_size(word) : 0;
        }
    }
}

static void add_arena(struct holdings *holdings, struct arena *arena)
{
    heap_lock(&arena->lock);
    for (uint32_t size_class = 0; size_class < CLASS_COUNT; size_class++)
        holdings->live_bytes +=
            (arena->slabs.classes[size_class].taken_blocks - arena->fastbins[size_class].count -
             arena->departed.limbo_blocks[size_class] +
             arena->slabs.classes[size_class].released_blocks) *
            class_stride(size_class);
    add_zone(holdings, &arena->slabs.zone);
    add_zone(holdings, &arena->large);
    heap_unlock(&arena->lock);
}

static struct holdings count_holdings(void)
{
    struct holdings holdings = {0};
    caches_pause();
    for (uint32_t index = 0; index < arena_count(); index++)
        add_arena(&holdings, arena_at(index));
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        for (uint32_t size_class = 0; size_class < CLASS_COUNT; size_class++)
            holdings.live_bytes -=
                (bin_held(&cache->bins[size_class]) + cache->counts.limbo_blocks[size_class]) *
                class_stride(size_class);
    }
    heap_lock(&config.huge->lock);
    holdings.writable_bytes +=
        config.huge->live_bytes + config.huge->pools.count * GUARDED_POOL_BYTES;
    for (const struct huge *huge = config.huge->all; huge != NULL; huge = huge->next_all) {
        uint64_t word = load_acquire(&huge->state);
        holdings.live_bytes += state_is_live(word) ? state_size(word) : 0;
    }
    heap_unlock(&config.huge->lock);
    caches_resume();
    return holdings;
}

enum verdict {
    GRANTED,
    NO_ADDRESSES,
    NO_MEMORY,
};

/* Asks the system for addresses, and to commit them in so many equal pieces, which may be none. */
static enum verdict ask_system(size_t bytes, size_t pieces)
{
    size_t page_bytes = config.policy.system_page_bytes;
    size_t piece_bytes = round_down(bytes / size_max(pieces, 1), page_bytes);
    bytes = piece_bytes * size_max(pieces, 1);
    if (bytes == 0)
        return GRANTED;
    uintptr_t start = sys_reserve(0, bytes);
    if (start == 0)
        return NO_ADDRESSES;
    size_t piece = 0;
    while (piece < pieces && sys_protect(start + piece * piece_bytes, piece_bytes, ACCESS_WRITE))
        piece++;
    sys_unmap(start, bytes);
    return piece == pieces ? GRANTED : NO_MEMORY;
}

/* Whether the request would fail even if the heap kept its live blocks alone. */
static bool exceeds(const struct shortage *shortage, struct holdings holdings)
{
    size_t needed = shortage->needed_bytes;
    size_t kept = holdings.live_bytes + load_relaxed(&config.ledger->kept_metadata_bytes);
    size_t mapped = size_above(load_relaxed(&config.ledger->mapped_bytes),
                               load_relaxed(&config.ledger->metadata_mapped_bytes));
    size_t spare_addresses = size_above(mapped, holdings.live_bytes);
    size_t spare_memory =
        size_above(size_min(holdings.writable_bytes, mapped), holdings.live_bytes);
    return needed + kept > config.policy.footprint_limit_bytes ||
           ask_system(size_above(needed + shortage->alignment, spare_addresses), 0) != GRANTED ||
           ask_system(size_above(needed, spare_memory), 1) == NO_MEMORY;
}

/* By default the kernel refuses any one request for more than the machine has, whatever is in use. */
static bool is_refused_for_its_size(size_t bytes)
{
    return bytes >= VAST_MIN_BYTES && ask_system(bytes, 1) == NO_MEMORY &&
           ask_system(bytes + PROBE_PIECES * config.policy.system_page_bytes, PROBE_PIECES) ==
               GRANTED;
}

/* Any one slot that is given up may serve a small request. */
static bool is_small(const struct shortage *shortage)
{
    return shortage->needed_bytes + shortage->alignment <= STRIDE_MAX_BYTES;
}

bool shortage_is_wild(const struct shortage *shortage)
{
    return !is_small(shortage) && (exceeds(shortage, (struct holdings){0, SIZE_MAX}) ||
                                   is_refused_for_its_size(shortage->needed_bytes));
}

/* A wild length is turned away before the count, which pauses the other threads. */
bool shortage_is_curable(const struct shortage *shortage)
{
    return is_small(shortage) ||
           (!shortage_is_wild(shortage) && !exceeds(shortage, count_holdings()));
}
