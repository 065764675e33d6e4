/* A look at the heap must be no schedule point, or it would change what an input does. */
#undef REDOUBT_SCHEDULED

#include "rules.h"

#include "fakes.h"
#include "model.h"
#include "session.h"
#include "threads.h"

#include "api/start.h"
#include "heap/arena/arena_list.h"
#include "heap/block/validator.h"
#include "heap/cache/decay.h"

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

/* The bounds are written out here, so that a change to the heap's constants cannot move them. */
#define CALL_MAX_PURGED_BYTES (20 * MIB)
#define HOLD_MAX_PURGED_BYTES (4 * MIB)
#define OFFSET_MIN_BYTES (256 * KIB)
/* Work is bounded too, and a system call counts as much as purging this. */
#define PURGE_COST_BYTES (48 * KIB)
#define HUGE_MAX_HEADROOM_BYTES (256 * KIB)
/* What a request may need besides its own bytes: new metadata, and padding for an alignment. */
#define FOOTPRINT_OVERHEAD_BYTES (512 * KIB)
#define ADDRESS_OVERHEAD_BYTES (8 * MIB)
#define MAX_TRIED_LIMIT_BYTES (256 * MIB)

static bool can_look(void)
{
    return !threads_run_freely && startup.is_done;
}

/* Rule 1: idle memory is purged before the footprint reaches a new peak. */

static size_t purgeable_in(const struct zone *zone)
{
    return zone->purge_refused ? 0 : zone->dirty_pages * PAGE_BYTES;
}

/* Quarantined chunks may have to keep their pages, and so may a part of a larger system page. */
static size_t purgeable_bytes(void)
{
    if (session.program.page_bytes != PAGE_BYTES || session.program.memory_is_locked ||
        tuning_get(TUNING_TRIM_THRESHOLD) == UINT64_MAX || lock_is_taken(&config.decay->lock))
        return 0;
    size_t bytes = 0;
    for (uint32_t index = 0; index < arena_count(); index++) {
        const struct arena *arena = arena_at(index);
        bytes +=
            purgeable_in(&arena->slabs.zone) +
            size_above(purgeable_in(&arena->large), arena->unsorted.bytes + arena->stuck_bytes);
    }
    return bytes;
}

/* `taken_bytes` is the most that the call can have reused, or faulted back in. */
static void expect_growth_offset(const struct before *before, size_t taken_bytes)
{
    size_t purged = actor->purged_bytes - before->purged_bytes;
    size_t footprint = config.ledger->footprint_bytes + purged;
    size_t new_metadata = size_above(config.ledger->metadata_bytes, before->metadata_bytes);
    size_t growth = size_above(footprint, before->peak_bytes + new_metadata);
    size_t allowance = MIB + footprint / 16 + before->refault_bytes + taken_bytes;
    size_t excess = size_above(before->purgeable_bytes, taken_bytes + allowance);
    size_t effort = purged + (actor->purges - before->purges) * PURGE_COST_BYTES;
    EXPECT(growth < OFFSET_MIN_BYTES || effort >= size_min(growth, excess));
}

/* Rule 2: headroom is bounded, and is given up before a request is refused. */

struct fit {
    enum tier tier;
    size_t spare_bytes; /* of its slot, chunk or mapping */
};

static struct fit fit_of(const struct held *block)
{
    struct slot slot;
    if (slot_find(block->address, &slot))
        return (struct fit){TIER_SMALL, slot.stride - block->size};
    struct region *region = region_of(block->address);
    EXPECT(region != NULL);
    if (region->is_huge)
        return (struct fit){TIER_HUGE, huge_at(region, block->address)->body_bytes - block->size};
    return (struct fit){TIER_LARGE, chunk_bytes(chunk_at(block->address)) - block->size};
}

/* A page at each end, rounding to the system's pages, and a guard. */
static size_t rounding_bytes(void)
{
    return 2 * PAGE_BYTES + 3 * session.program.page_bytes;
}

/* One step between classes, or between those that the alignment divides. */
static size_t most_spare_in_new_slot(const struct held *block)
{
    size_t step = (block->size + 1) / (block->size + 1 < 1280 ? 8 : 5);
    return size_max(size_max(block->alignment, MIN_ALIGNMENT), step) + 1;
}

static size_t most_spare_after_resize(enum tier tier, size_t size)
{
    /* A block that shrinks keeps its slot, down to half use. */
    if (tier == TIER_SMALL)
        return size + 31;
    if (tier == TIER_HUGE)
        return size_min(size / 16, HUGE_MAX_HEADROOM_BYTES) + rounding_bytes();
    /* A guarded chunk keeps its length, down to half use. */
    return (session.options.guard_large ? size : size / 4) + rounding_bytes();
}

static void expect_no_headroom(void)
{
    for (const struct cell_model *cell = model.cells; cell < model.cells + CELL_COUNT; cell++) {
        if (cell->block.address != 0 && !cell->is_taken)
            EXPECT(fit_of(&cell->block).spare_bytes <= rounding_bytes());
    }
}

/* Rule 3: each call, and each hold of a lock, purges a bounded amount. */

/* A block that is being freed may purge its own pages, and the kernel has no work with clean ones. */
static size_t idle_bytes_in(uintptr_t start, size_t bytes)
{
    const struct region *region = region_of(start);
    if (region == NULL || region->is_huge)
        return 0;
    struct chunk chunk = chunk_at(start);
    uint32_t first = chunk.page;
    if (first >= chunk.segment->tiles.tags.page_count || page_is_hole(chunk.segment, first))
        return 0;
    while (chunk_kind(chunk) == CHUNK_NONE)
        chunk.page--;
    if (!chunk.segment->holds_slabs && chunk_kind(chunk) == CHUNK_USED)
        return 0;
    return segment_count_dirty(chunk.segment, first, (uint32_t)(bytes / PAGE_BYTES)) * PAGE_BYTES;
}

void rules_count_purge(uintptr_t start, size_t bytes)
{
    size_t idle_bytes = can_look() ? idle_bytes_in(start, bytes) : 0;
    if (idle_bytes == 0)
        return;
    actor->purges++;
    actor->purged_bytes += idle_bytes;
    actor->purged_in_hold_bytes += is_single_threaded() ? 0 : idle_bytes;
    EXPECT(actor->purged_in_hold_bytes <= HOLD_MAX_PURGED_BYTES);
}

// NOLINTBEGIN(bugprone-reserved-identifier)
void __real_lock_drop(struct lock *lock);

void __wrap_lock_drop(struct lock *lock)
{
    if (actor != NULL)
        actor->purged_in_hold_bytes = 0;
    __real_lock_drop(lock);
}
// NOLINTEND(bugprone-reserved-identifier)

static void expect_bounded_purge(const struct before *before, size_t size)
{
    EXPECT(actor->purged_bytes - before->purged_bytes <= size + CALL_MAX_PURGED_BYTES);
}

/* Rule 4: what has been freed can serve any size. */

size_t rules_ask_for_room(void)
{
    size_t limit = session.program.address_limit_bytes;
    if (session.options.limit != 0)
        limit = size_min(limit, session.options.limit);
    if (!startup.is_done || model.has_lost_threads || limit > MAX_TRIED_LIMIT_BYTES)
        return 0;
    size_t size = limit / 16 * (15 - session.program.seed % 15);
    const struct step step = {.allocator = BY_malloc, .releaser = WITH_free};
    model_allocate(&model.cells[0], &step, size);
    if (model.cells[0].block.address == 0)
        return size;
    model_release(&model.cells[0], &step);
    return 0;
}

void rules_expect_no_room(size_t size)
{
    size_t footprint = size + config.ledger->metadata_bytes + FOOTPRINT_OVERHEAD_BYTES;
    size_t addresses = size + fake_memory_mapped_bytes() + ADDRESS_OVERHEAD_BYTES;
    EXPECT(footprint > config.policy.footprint_limit_bytes ||
           addresses > session.program.address_limit_bytes);
}

struct before rules_before_call(void)
{
    struct before before = {.refusals = actor->refusals,
                            .interruptions = actor->interruptions,
                            .purges = actor->purges,
                            .purged_bytes = actor->purged_bytes};
    if (can_look()) {
        before.peak_bytes = config.ledger->peak_footprint_bytes;
        before.metadata_bytes = config.ledger->metadata_bytes;
        before.refault_bytes = config.ledger->refault_bytes;
        before.purgeable_bytes = purgeable_bytes();
    }
    return before;
}

void rules_after_allocation(const struct before *before, const struct held *block)
{
    if (!can_look())
        return;
    struct fit fit = fit_of(block);
    EXPECT(fit.spare_bytes <=
           (fit.tier == TIER_SMALL ? most_spare_in_new_slot(block) : rounding_bytes()));
    /* A call that has once been refused gives up everything. */
    if (actor->refusals != before->refusals || session.options.limit != 0)
        return;
    expect_bounded_purge(before, block->size);
    if (fit.tier != TIER_SMALL && actor->interruptions == before->interruptions)
        expect_growth_offset(before, block->size + fit.spare_bytes);
}

void rules_after_resize(const struct before *before, const struct held *block)
{
    /* A mapping keeps its length if the kernel refuses to shorten it. */
    if (!can_look() || actor->refusals != before->refusals)
        return;
    struct fit fit = fit_of(block);
    EXPECT(fit.spare_bytes <= most_spare_after_resize(fit.tier, block->size));
}

void rules_after_release(const struct before *before, const struct held *block)
{
    expect_bounded_purge(before, block->size);
}

/* Whether a request would surely fit, if the heap held its live blocks alone. */
static bool is_hopeful(size_t size, size_t alignment)
{
    size_t bytes = size + alignment + config.ledger->metadata_bytes;
    for (const struct cell_model *cell = model.cells; cell < model.cells + CELL_COUNT; cell++)
        bytes += cell->block.address != 0 ? size_max(cell->block.size, STRIDE_MAX_BYTES) : 0;
    return bytes <= size_min(config.policy.footprint_limit_bytes,
                             size_min(session.program.address_limit_bytes, MAX_TRIED_LIMIT_BYTES));
}

/* Headroom stays where seals are unchecked, between fork's handlers, and if a system call fails. */
void rules_after_refusal(const struct before *before, size_t size)
{
    const struct step *step = actor->step;
    if (can_look() && size <= MAX_TRIED_LIMIT_BYTES && session.options.canary && step != NULL &&
        shared_get(model.steps_running) == 1 && !model.has_lost_threads &&
        is_hopeful(size, step->alignment + 65536) && step->operation != OP_fork &&
        step->first_fault == 0 && actor->interruptions == before->interruptions)
        expect_no_headroom();
}
