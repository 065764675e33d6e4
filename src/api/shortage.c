#include "api/shortage.h"

#include "heap/cache/bins.h"
#include "heap/cache/cache_list.h"
#include "heap/cache/cache_pause.h"
#include "heap/cache/decay.h"
#include "inspect/census.h"

enum {
    PROBE_PIECES = 16,
    /* No machine is so small that it refuses less than this for its size alone. */
    VAST_MIN_BYTES = 32 << 20,
};

struct holdings {
    size_t live_bytes;     /* at least */
    size_t writable_bytes; /* in segments and huge blocks, at most */
};

static NEVER_INLINE struct holdings count_holdings(void)
{
    struct census census;
    heap_freeze();
    census_take(&census);
    size_t writable_bytes = load_relaxed(&config.ledger->committed_bytes) +
                            config.huge->live_bytes + config.huge->pools.count * GUARDED_POOL_BYTES;
    heap_thaw();
    return (struct holdings){census.total.live.bytes, writable_bytes};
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
static bool is_curable(const struct shortage *shortage)
{
    return is_small(shortage) ||
           (!shortage_is_wild(shortage) && !exceeds(shortage, count_holdings()));
}

/* In the order in which they are tried. */
enum remedy {
    RETURN_FREE_MEMORY,
    UNMAP_FREED_HUGE,
    END_QUARANTINES,
};

static void return_free_memory(void)
{
    caches_pause();
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache))
        cache_flush(cache);
    caches_resume();
    lap_whole(false);
}

bool shortage_remedy(struct shortage *shortage)
{
    uint32_t remedy = shortage->remedies_tried++;
    /* The last asks again, since by then what else was free has gone, and the estimate is closer. */
    if (remedy > END_QUARANTINES || (remedy != UNMAP_FREED_HUGE && !is_curable(shortage)))
        return false;
    /* Addresses do nothing against the `limit` option. A request may need a whole slab. */
    size_t footprint =
        load_relaxed(&config.ledger->footprint_bytes) + shortage->needed_bytes + SLAB_MAX_BYTES;
    if (remedy == RETURN_FREE_MEMORY)
        return_free_memory();
    else if (remedy == END_QUARANTINES)
        heap_trim(true);
    else if (footprint <= config.policy.footprint_limit_bytes)
        huge_drain();
    return true;
}
