#include "heap/base/metadata.h"

#include "heap/base/discard.h"
#include "heap/base/gate.h"
#include "heap/base/ledger.h"
#include "heap/base/zeros.h"

/* At the start of each mapping. */
struct piece {
    size_t bytes;
    struct piece *older;
};

/* It lies at the start of the first piece, and the gate has cache lines of its own. */
/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding) */
struct metadata {
    struct piece first;
    struct piece *newest; /* stored with release, under the lock */
    struct gate gate;
    struct ledger ledger;
    uint64_t tuning[TUNING_COUNT];
    struct lock lock; /* for those below; no other lock is taken under it */
    uintptr_t next;
    uintptr_t end;
    struct piece *reserve; /* unused so far, or NULL */
};

/* The first piece holds what a small program needs. Each later one has a quarter of all that came before
 * to spare, up to a bound. */
enum {
    FIRST_PIECE_BYTES = 1600 << 10,
    MOST_SPARE_BYTES = 4 << 20,
    /* Enough for any of a slab's records, and too little for a segment's. */
    LEAST_RESERVE_BYTES = 192 << 10,
    /* Of slabs whose blocks have a hundred bytes. */
    BYTES_PER_RECORD_BYTE = 48,
};

/*@ requires pages: bytes % PAGE_BYTES == 0 && bytes <= REQUEST_MAX_BYTES;
    assigns \nothing;
    ensures between_guards: \result != 0 ==> are_spare(\result - GUARD_BYTES, bytes + 2 * GUARD_BYTES); */
static uintptr_t map_piece(size_t bytes)
{
    uintptr_t start = sys_reserve(0, bytes + 2 * GUARD_BYTES);
    if (start == 0)
        return 0;
    if (!sys_protect(start + GUARD_BYTES, bytes, ACCESS_WRITE)) {
        sys_unmap(start, bytes + 2 * GUARD_BYTES);
        return 0;
    }
    /* The tables are sparse: a huge page would make all of one resident. */
    sys_advise(start + GUARD_BYTES, bytes, ADVICE_SMALL_PAGES);
    return start + GUARD_BYTES;
}

bool metadata_start(void)
{
    uintptr_t piece = map_piece(FIRST_PIECE_BYTES);
    if (piece == 0)
        return false;
    config.metadata = (struct metadata *)piece;
    config.metadata->first.bytes = FIRST_PIECE_BYTES;
    config.metadata->newest = &config.metadata->first;
    config.metadata->next = piece + round_up(sizeof *config.metadata, LINE_BYTES);
    config.metadata->end = piece + FIRST_PIECE_BYTES - config.policy.system_page_bytes;
    config.gate = &config.metadata->gate;
    config.tuning = config.metadata->tuning;
    config.ledger = &config.metadata->ledger;
    config.ledger->mapped_bytes = config.ledger->metadata_mapped_bytes =
        FIRST_PIECE_BYTES + 2 * GUARD_BYTES;
    config.ledger->probe_page = config.metadata->end;
    ledger_start();
    tuning_set(TUNING_ARENAS, config.policy.first_arena_limit);
    tuning_set(TUNING_MMAP_THRESHOLD, config.policy.first_mmap_threshold_bytes);
    tuning_set(TUNING_TRIM_THRESHOLD, config.policy.first_trim_threshold_bytes);
    tuning_set(TUNING_MMAP_MAX, UINT64_MAX);
    return true;
}

void metadata_abandon(void)
{
    config.unit_roots = NULL;
    config.region_roots = NULL;
    for (struct piece *piece = config.metadata->newest, *older; piece != NULL; piece = older) {
        older = piece->older;
        sys_unmap((uintptr_t)piece - GUARD_BYTES, piece->bytes + 2 * GUARD_BYTES);
    }
}

struct lock *metadata_lock(void)
{
    return &config.metadata->lock;
}

bool metadata_holds(uintptr_t address)
{
    const struct piece *piece = load_acquire(&config.metadata->newest);
    while (piece != NULL &&
           address - ((uintptr_t)piece - GUARD_BYTES) >= piece->bytes + 2 * GUARD_BYTES)
        piece = piece->older;
    return piece != NULL;
}

void metadata_use(size_t bytes)
{
    add_relaxed(&config.ledger->metadata_bytes, bytes);
    footprint_force(bytes);
}

void metadata_disuse(size_t bytes)
{
    subtract_relaxed(&config.ledger->metadata_bytes, bytes);
    footprint_refund(bytes);
}

/* Like the next two, under the metadata lock. */
static struct piece *piece_new(size_t bytes)
{
    bytes = round_up(bytes + LINE_BYTES, GUARD_BYTES);
    struct piece *piece = (struct piece *)map_piece(bytes);
    if (piece == NULL)
        return NULL;
    add_relaxed(&config.ledger->mapped_bytes, bytes + 2 * GUARD_BYTES);
    add_relaxed(&config.ledger->metadata_mapped_bytes, bytes + 2 * GUARD_BYTES);
    *piece = (struct piece){bytes, config.metadata->newest};
    store_release(&config.metadata->newest, piece);
    return piece;
}

static bool make_room(struct metadata *metadata, size_t bytes)
{
    if (bytes <= metadata->end - metadata->next)
        return true;
    struct piece *piece = metadata->reserve;
    size_t spare_bytes =
        size_min(load_relaxed(&config.ledger->metadata_mapped_bytes) / 4, MOST_SPARE_BYTES);
    if (piece != NULL && bytes < LEAST_RESERVE_BYTES)
        metadata->reserve = NULL;
    else if ((piece = piece_new(bytes + spare_bytes)) == NULL && (piece = piece_new(bytes)) == NULL)
        return false;
    metadata->next = (uintptr_t)piece + LINE_BYTES;
    metadata->end = (uintptr_t)piece + piece->bytes;
    return true;
}

/* Whole pages come from the end of a piece, so that small records stay together at its start and share
 * pages. */
static uintptr_t carve(struct metadata *metadata, size_t bytes, bool is_pages)
{
    if (!make_room(metadata, bytes))
        return 0;
    if (is_pages) {
        metadata->end -= bytes;
        return metadata->end;
    }
    metadata_use(bytes);
    add_relaxed(&config.ledger->kept_metadata_bytes, bytes);
    metadata->next += bytes;
    return metadata->next - bytes;
}

static void *take_bytes(size_t bytes, bool is_pages)
{
    heap_lock(&config.metadata->lock);
    uintptr_t start = carve(config.metadata, bytes, is_pages);
    heap_unlock(&config.metadata->lock);
    return (void *)start;
}

void *metadata_new(size_t bytes)
{
    return take_bytes(round_up(bytes, LINE_BYTES), false);
}

void *metadata_new_pages(size_t bytes)
{
    return take_bytes(round_up(bytes, config.policy.system_page_bytes), true);
}

/* It grows fourfold, so the pieces that it leaves unused are a third of the last. */
void metadata_reserve(size_t block_bytes)
{
    struct metadata *metadata = config.metadata;
    size_t bytes = size_min(block_bytes / BYTES_PER_RECORD_BYTE, MOST_SPARE_BYTES);
    heap_lock(&metadata->lock);
    struct piece *piece = 4 * bytes >= LEAST_RESERVE_BYTES &&
                                  (metadata->reserve == NULL || metadata->reserve->bytes < bytes)
                              ? piece_new(size_min(4 * bytes, MOST_SPARE_BYTES))
                              : NULL;
    metadata->reserve = piece != NULL ? piece : metadata->reserve;
    heap_unlock(&metadata->lock);
}

void metadata_zero(void *pages, size_t bytes)
{
    if (!discard_pages((uintptr_t)pages, round_up(bytes, config.policy.system_page_bytes)))
        bytes_clear((uintptr_t)pages, bytes);
}

void *metadata_grow(void *pages, size_t old_bytes, size_t new_bytes)
{
    char *grown = metadata_new_pages(new_bytes);
    if (grown == NULL || old_bytes == 0)
        return grown;
    /* Skipping zero pages keeps a sparse array sparse. */
    for (size_t offset = 0; offset < old_bytes; offset += PAGE_BYTES) {
        size_t length = size_min(PAGE_BYTES, old_bytes - offset);
        if (!bytes_are_zero((uintptr_t)pages + offset, length))
            memcpy(grown + offset, (char *)pages + offset, length);
    }
    metadata_zero(pages, old_bytes);
    return grown;
}
