/* A look at the heap must be no schedule point, or it would change what an input does. */
#undef REDOUBT_SCHEDULED

#include "rules.h"

#include "fakes.h"
#include "model.h"
#include "session.h"
#include "store_buffers.h"
#include "survey.h"
#include "threads.h"

#include "api/start.h"
#include "heap/arena/arena_list.h"
#include "heap/block/validator.h"
#include "heap/cache/cache.h"
#include "heap/cache/decay.h"

#include <string.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

/* The bounds are written out here, so that a change to the heap's constants cannot move them. */
#define CALL_MAX_PURGED_BYTES (20 * MIB)
#define HOLD_MAX_PURGED_BYTES (4 * MIB)
/* Less growth or surplus than this may be left alone. */
#define SETTLE_MIN_BYTES (256 * KIB)
/* What a call purges of them, beside as much as its block. */
#define SETTLE_SPARE_BYTES (3 * MIB)
/* Work is bounded too, and these system calls count as much as purging this. */
#define PURGE_COST_BYTES (48 * KIB)
#define UNMAP_COST_BYTES (384 * KIB)
#define SHORT_BLOCK_BYTES (64 * KIB)
/* Under `sweep=1`, a longer block is purged whatever `check_freed` says. */
#define SWEPT_BLOCK_BYTES (2 * MIB)
#define HUGE_MAX_HEADROOM_BYTES (256 * KIB)
/* What a request may need besides its own bytes: new metadata, and padding for an alignment. */
#define FOOTPRINT_OVERHEAD_BYTES (512 * KIB)
#define ADDRESS_OVERHEAD_BYTES (8 * MIB)
#define MAX_TRIED_LIMIT_BYTES (256 * MIB)
/* Between two ticks, with a group at each end and the calls that a shared cache serves. */
#define TICK_MOST_ROUNDS (1024U + 2 * 64 + 48)

/* A large block that a call may give up. */
struct wiping {
    struct range bytes; /* that its owner may have written; empty for no block */
    unsigned forks;
    unsigned purges;
    bool is_filled;
};

static struct tally {
    struct effort effort;
    size_t purged_in_hold_bytes; /* since the thread last dropped a lock */
    size_t settle_end_bytes;     /* of `settled_bytes`, inside heap_settle; else 0 */
    size_t asked_bytes;          /* the longest chunk that its present call may take */
    size_t fallback_bytes;       /* the same, if it is refused a mapping */
    unsigned refusals;           /* before that call */
    struct wiping wiping;
} tallies[MAX_THREADS + 1];

/* What the program's calls have shown. Each figure is an upper bound. */
static struct {
    size_t trim_threshold;
    size_t freed_bytes;  /* of the longest chunk */
    size_t reused_bytes; /* the longest that was asked for, as far as one had been freed */
    size_t peak_bytes;   /* of the footprint, whenever the heap could have taken it for its own */
    size_t wipes;        /* calls that could give up a large block */
    size_t needless_purges; /* in those, although no read faults */
    bool may_reserve;       /* M_MMAP_MAX has been 0 */
} known;

static struct tally *own_tally(void)
{
    return &tallies[actor->index];
}

/* The heap's last load may have missed a store, which is then still out of memory. */
static bool can_look(void)
{
    store_buffers_settle();
    return !threads_run_freely && startup.is_done;
}

/* Comes before a rule reads any of the heap's figures. */
static void look(bool insists)
{
    if (!can_look())
        return;
    survey_check(insists);
    known.peak_bytes = size_max(known.peak_bytes, config.ledger->footprint_bytes);
}

static size_t footprint_limit(void)
{
    return session.options.limit != 0 ? session.options.limit : SIZE_MAX;
}

/* A cache frees chunks that the program never had, and slabs may lie among the large chunks. */
void rules_reset(void)
{
    memset(tallies, 0, sizeof tallies);
    memset(&known, 0, sizeof known);
    known.trim_threshold = session.options.trim_threshold;
    known.freed_bytes = size_max(session.options.cache_max + PAGE_BYTES, SLAB_MAX_BYTES);
}

static size_t threshold_of(int value)
{
    return value < 0 ? SIZE_MAX : (size_t)value;
}

void rules_before_tuning(int parameter, int value)
{
    if (threads_run_freely)
        return;
    if (parameter == M_TRIM_THRESHOLD)
        known.trim_threshold = size_max(known.trim_threshold, threshold_of(value));
    if (parameter == M_ARENA_MAX)
        survey_note_arena_limit(value);
    known.may_reserve |= parameter == M_MMAP_MAX && value <= 0;
}

void rules_after_lone_tuning(int parameter, int value)
{
    if (parameter != M_TRIM_THRESHOLD)
        return;
    store_buffers_land_all();
    known.trim_threshold = threshold_of(value);
}

void rules_expect_unseen_calls(void)
{
    known.reused_bytes = session.options.heap_size;
}

/* Rule 1: free memory stays within an allowance, and is purged before the footprint reaches a new peak. */

/* A part of a larger system page cannot be purged, and a lock's holder leaves the counts in mid-change. */
static bool can_settle(void)
{
    if (!can_look() || session.program.page_bytes != PAGE_BYTES ||
        session.program.memory_is_locked || known.trim_threshold == SIZE_MAX ||
        lock_is_taken(&config.decay->lock))
        return false;
    for (uint32_t index = 0; index < arena_count(); index++) {
        if (lock_is_taken(&arena_at(index)->lock))
            return false;
    }
    return true;
}

struct free_memory {
    size_t idle_bytes;
    size_t purgeable_bytes; /* of those */
    size_t empty_bytes;
};

/* A segment that has never had a chunk is a reserve, or was made for a request that then failed. */
static bool may_have_unused_segments(void)
{
    unsigned refusals = 0;
    for (size_t i = 0; i < LENGTH(actors); i++)
        refusals += actors[i].refusals;
    return refusals != 0 || known.may_reserve || session.options.limit != 0;
}

static void add_zone(struct free_memory *free, const struct zone *zone)
{
    for (uint32_t number = 0; number < zone->segment_count; number++) {
        const struct segment *segment = zone_segment(zone, number);
        free->idle_bytes += segment->dirty_pages * PAGE_BYTES;
        if (zone->purge_refused)
            continue;
        free->purgeable_bytes += segment->dirty_pages * PAGE_BYTES;
        if (segment->used_pages == 0 && (segment->empty_pages != 0 || !may_have_unused_segments()))
            free->empty_bytes += segment->committed_pages * PAGE_BYTES;
    }
}

/* Quarantined chunks may have to keep their pages. */
static struct free_memory free_memory(void)
{
    struct free_memory free = {0};
    for (uint32_t index = 0; index < arena_count(); index++) {
        const struct arena *arena = arena_at(index);
        size_t before = free.purgeable_bytes;
        add_zone(&free, &arena->slabs.zone);
        add_zone(&free, &arena->large);
        free.purgeable_bytes =
            size_max(before, size_above(free.purgeable_bytes, arena->unsorted.bytes));
    }
    return free;
}

static size_t allowance(const struct free_memory *free)
{
    size_t used = size_above(config.ledger->footprint_bytes, free->idle_bytes);
    size_t reused = size_min(known.reused_bytes, known.trim_threshold);
    return known.trim_threshold + used / 3 +
           arena_count() * (session.options.quarantine_bytes + 3 * reused);
}

static size_t idle_surplus(const struct free_memory *free)
{
    return size_min(size_above(free->idle_bytes, allowance(free)), free->purgeable_bytes);
}

static size_t empty_surplus(const struct free_memory *free)
{
    return size_above(free->empty_bytes, allowance(free));
}

static struct effort effort_since(const struct before *before)
{
    const struct effort *now = &own_tally()->effort;
    return (struct effort){
        now->purges - before->effort.purges, now->purged_bytes - before->effort.purged_bytes,
        now->settled_bytes - before->effort.settled_bytes, now->unmaps - before->effort.unmaps};
}

static size_t work_of(struct effort effort)
{
    return effort.purged_bytes + effort.purges * PURGE_COST_BYTES;
}

/* A call that has once been refused gives up everything. */
static bool was_never_refused(const struct before *before)
{
    return actor->refusals == before->refusals && session.options.limit == 0;
}

/* The ledger's counts are relaxed, so a thread that has read old ones leaves the work to a later call. */
static bool had_to_settle(const struct before *before)
{
    return before->can_settle && actor->refusals == before->refusals &&
           actor->interruptions == before->interruptions && can_settle() &&
           !store_buffers_is_behind_in((uintptr_t)config.ledger, sizeof *config.ledger);
}

/* A call that a cache may have served need only add nothing to a surplus. */
static void expect_allowance_kept(const struct before *before, bool may_be_fast)
{
    if (!had_to_settle(before))
        return;
    struct free_memory free = free_memory();
    struct effort effort = effort_since(before);
    size_t excused = size_max(SETTLE_MIN_BYTES, may_be_fast ? before->surplus_bytes : 0);
    size_t idle = idle_surplus(&free);
    EXPECT(idle <= excused ||
           work_of(effort) >= size_min(idle + effort.settled_bytes, SETTLE_SPARE_BYTES));
    EXPECT(empty_surplus(&free) <= excused ||
           work_of(effort) + effort.unmaps * UNMAP_COST_BYTES >= SETTLE_SPARE_BYTES);
}

static bool may_be_cached(size_t size)
{
    return size <= size_max(SMALL_MAX_BYTES, session.options.cache_max + PAGE_BYTES);
}

/* Decay goes first, and what it leaves of the growth is to be offset. */
static void expect_growth_offset(const struct before *before, size_t size)
{
    if (!had_to_settle(before))
        return;
    struct free_memory free = free_memory();
    struct effort effort = effort_since(before);
    size_t footprint = config.ledger->footprint_bytes + effort.settled_bytes;
    size_t new_metadata = size_above(config.ledger->metadata_bytes, before->metadata_bytes);
    size_t growth = size_above(footprint, before->peak_bytes + new_metadata);
    size_t spared = MIB + (footprint + before->metadata_bytes) / 32 +
                    8 * size_min(size, arena_count() * known.reused_bytes);
    size_t excess = size_min(size_above(free.idle_bytes + effort.settled_bytes, spared),
                             free.purgeable_bytes + effort.settled_bytes);
    EXPECT(growth < SETTLE_MIN_BYTES || work_of(effort) >= size_min(growth / 8 * 7, excess));
}

/* Rule 2: headroom is bounded. */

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

/* The wipe rule: a freed block's own pages take one purge at most, which leaves those at its ends. */

/* With seals unchecked, the owner may have written anywhere in the chunk. */
static struct range writable_bytes(const struct held *block)
{
    if (session.options.canary)
        return (struct range){block->address, block->address + block->size};
    struct chunk chunk = chunk_at(block->address);
    size_t guard_bytes = session.options.guard_large ? session.program.page_bytes : 0;
    return (struct range){chunk_address(chunk),
                          chunk_address(chunk) + chunk_bytes(chunk) - guard_bytes};
}

static void count_own_purge(struct wiping *wiping, uintptr_t start, uintptr_t end)
{
    if (end <= wiping->bytes.start || start >= wiping->bytes.end)
        return;
    size_t length = wiping->bytes.end - wiping->bytes.start;
    EXPECT(session.options.wipe && ++wiping->purges == 1);
    EXPECT(start > wiping->bytes.start && end < wiping->bytes.end);
    EXPECT(length >= SHORT_BLOCK_BYTES || wiping->forks != fake_process.forks_begun);
    EXPECT(session.options.check_freed != CHECK_FREED_WHOLE ||
           (session.options.sweep && length + CANARY_BYTES > SWEPT_BLOCK_BYTES));
    if (session.options.sweep || wiping->forks != fake_process.forks_begun)
        return;
    EXPECT(!wiping->is_filled);
    /* One free in 256 goes by data alone. */
    known.needless_purges += session.program.page_faults == FAULTS_NEVER;
    EXPECT(known.needless_purges <= 8 + known.wipes / 16);
}

void rules_note_filled(void)
{
    own_tally()->wiping.is_filled = session.options.canary;
}

bool rules_can_read_freed(const struct before *before)
{
    struct range bytes = own_tally()->wiping.bytes;
    return bytes.start != 0 && actor->interruptions == before->interruptions &&
           actor->refusals == before->refusals && region_of(bytes.start) != NULL &&
           effort_since(before).unmaps == 0;
}

static bool is_dirty(uintptr_t address)
{
    struct chunk page = chunk_at(address);
    return page.segment->dirty[page.page] != PAGE_CLEAN;
}

/* Only dirty pages are checked for stale writes. */
static void expect_dirty_ends(const struct before *before, const struct held *block)
{
    if (rules_can_read_freed(before) && effort_since(before).purges == 0)
        EXPECT(is_dirty(block->address) && is_dirty(block->address + size_above(block->size, 1)));
}

/* Rule 3: each call, and each hold of a lock, purges a bounded amount. */

static void count_idle_purge(struct tally *tally, size_t bytes)
{
    if (tally->settle_end_bytes != 0) {
        EXPECT(tally->effort.settled_bytes < tally->settle_end_bytes);
        tally->effort.settled_bytes += bytes;
    }
    tally->effort.purges++;
    tally->effort.purged_bytes += bytes;
    tally->purged_in_hold_bytes += is_single_threaded() ? 0 : bytes;
    EXPECT(tally->purged_in_hold_bytes <= HOLD_MAX_PURGED_BYTES);
}

/* The pages of a used large chunk are its holder's, and the kernel has no work with clean ones. */
void rules_count_purge(uintptr_t start, size_t bytes)
{
    const struct region *region = can_look() ? region_of(start) : NULL;
    if (region == NULL || region->is_huge)
        return;
    struct chunk chunk = chunk_at(start);
    uint32_t first = chunk.page;
    if (first >= chunk.segment->tiles.tags.page_count)
        return;
    while (chunk_kind(chunk) == CHUNK_NONE)
        chunk.page--;
    uint32_t dirty = segment_count_dirty(chunk.segment, first, (uint32_t)(bytes / PAGE_BYTES));
    if (chunk_kind(chunk) == CHUNK_USED && !chunk_is_slab(chunk))
        count_own_purge(&own_tally()->wiping, start, start + bytes);
    else if (dirty != 0)
        count_idle_purge(own_tally(), dirty * PAGE_BYTES);
}

void rules_count_unmap(void)
{
    own_tally()->effort.unmaps++;
}

// NOLINTBEGIN(bugprone-reserved-identifier)
void __real_lock_drop(struct lock *lock);
void __real_heap_settle(size_t bytes);
bool __real_heap_trim(bool insists);

void __wrap_lock_drop(struct lock *lock)
{
    if (actor != NULL)
        own_tally()->purged_in_hold_bytes = 0;
    __real_lock_drop(lock);
}

/* Other threads may have raised the footprint and lowered it again, while this one was reading it. */
static void look_after_settling(unsigned old_interruptions)
{
    look(false);
    if (can_look() && actor->interruptions != old_interruptions)
        known.peak_bytes = size_max(known.peak_bytes, config.ledger->peak_footprint_bytes);
}

/* No purge may start beyond the bound. The least that is ever purged can follow the empty segments'. */
void __wrap_heap_settle(size_t bytes)
{
    struct tally *tally = own_tally();
    tally->settle_end_bytes = tally->effort.settled_bytes + size_min(bytes, REQUEST_MAX_BYTES) +
                              SETTLE_SPARE_BYTES + SETTLE_MIN_BYTES;
    unsigned interruptions = actor->interruptions;
    look(false);
    __real_heap_settle(bytes);
    look_after_settling(interruptions);
    tally->settle_end_bytes = 0;
}

/* It settles too, by a call that the linker does not see. */
bool __wrap_heap_trim(bool insists)
{
    unsigned interruptions = actor->interruptions;
    look(false);
    bool has_released = __real_heap_trim(insists);
    look_after_settling(interruptions);
    return has_released;
}
// NOLINTEND(bugprone-reserved-identifier)

static void expect_bounded_purge(const struct before *before, size_t size)
{
    EXPECT(effort_since(before).purged_bytes <= size + CALL_MAX_PURGED_BYTES);
}

/* Rule 4: what has been freed can serve any size. */

size_t rules_ask_for_room(void)
{
    size_t limit = size_min(session.program.address_limit_bytes, footprint_limit());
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
    look(true);
    size_t footprint = size + config.ledger->metadata_bytes + FOOTPRINT_OVERHEAD_BYTES;
    size_t addresses = size + fake_memory_mapped_bytes() + ADDRESS_OVERHEAD_BYTES;
    EXPECT(footprint > footprint_limit() || addresses > session.program.address_limit_bytes);
}

static void note_reuse(void)
{
    for (size_t i = 0; !threads_run_freely && i < LENGTH(tallies); i++) {
        bool is_refused = actors[i].refusals != tallies[i].refusals || session.options.limit != 0;
        size_t asked = is_refused ? tallies[i].fallback_bytes : tallies[i].asked_bytes;
        known.reused_bytes = size_max(known.reused_bytes, size_min(asked, known.freed_bytes));
    }
}

/* A chunk is at most half a segment, unless it stands in for a mapping. A block that moves may get a quarter more. */
static void note_call(const struct held *old, unsigned forks, size_t size)
{
    struct tally *tally = own_tally();
    bool has_old = old != NULL && old->address != 0;
    size_t segment_bytes = power_of_two_above(session.options.heap_size);
    if (size != 0 && size <= segment_bytes)
        tally->fallback_bytes = size + (has_old ? size / 4 : 0) + rounding_bytes();
    tally->asked_bytes = size <= segment_bytes / 2 ? tally->fallback_bytes : 0;
    tally->refusals = actor->refusals;
    if (has_old && fit_of(old).tier == TIER_LARGE) {
        tally->wiping = (struct wiping){.bytes = writable_bytes(old), .forks = forks};
        known.wipes++;
        known.freed_bytes = size_max(known.freed_bytes, chunk_bytes(chunk_at(old->address)));
    }
    note_reuse();
}

static void end_call(void)
{
    look(own_tally()->asked_bytes > SMALL_MAX_BYTES + rounding_bytes() ||
         own_tally()->wiping.bytes.start != 0);
    note_reuse();
    own_tally()->asked_bytes = own_tally()->fallback_bytes = 0;
    own_tally()->wiping = (struct wiping){0};
}

struct before rules_before_call(const struct held *old, unsigned forks, size_t size)
{
    look(false);
    struct before before = {.refusals = actor->refusals,
                            .interruptions = actor->interruptions,
                            .effort = own_tally()->effort,
                            .can_settle = can_settle()};
    before.footprint_bytes = can_look() ? config.ledger->footprint_bytes : 0;
    if (before.can_settle) {
        struct free_memory free = free_memory();
        before.peak_bytes = known.peak_bytes;
        before.metadata_bytes = config.ledger->metadata_bytes;
        before.surplus_bytes = size_max(idle_surplus(&free), empty_surplus(&free));
    }
    if (!threads_run_freely)
        note_call(old, forks, size);
    return before;
}

void rules_after_allocation(const struct before *before, const struct held *block)
{
    end_call();
    if (!can_look())
        return;
    struct fit fit = fit_of(block);
    EXPECT(fit.spare_bytes <=
           (fit.tier == TIER_SMALL ? most_spare_in_new_slot(block) : rounding_bytes()));
    expect_allowance_kept(before, may_be_cached(block->size));
    if (!was_never_refused(before))
        return;
    expect_bounded_purge(before, block->size);
    if (fit.tier != TIER_SMALL)
        expect_growth_offset(before, block->size);
}

void rules_after_resize(const struct before *before, const struct held *block)
{
    end_call();
    /* A mapping keeps its length if the kernel refuses to shorten it. */
    if (!can_look() || actor->refusals != before->refusals)
        return;
    struct fit fit = fit_of(block);
    /* A block that shrinks stays where it is if the limit leaves room for no other. */
    EXPECT(fit.spare_bytes <= most_spare_after_resize(fit.tier, block->size) ||
           size_max(before->footprint_bytes, config.ledger->footprint_bytes) + block->size +
                   FOOTPRINT_OVERHEAD_BYTES >
               footprint_limit());
    expect_allowance_kept(before, true);
}

void rules_after_release(const struct before *before, const struct held *block)
{
    expect_dirty_ends(before, block);
    end_call();
    expect_bounded_purge(before, block->size);
    expect_allowance_kept(before, may_be_cached(block->size));
}

/* A busy thread leaves its arena's shared cache, and so its lock. Its ticks must come from the fast path too. */
void rules_after_churn(const struct cache *cache, const struct held *block, uint64_t rounds,
                       uint64_t start_ms)
{
    struct slot slot;
    if (!can_look() || cache == NULL || session.options.guard_sample != 0 ||
        session.options.limit != 0 || !slot_find(block->address, &slot))
        return;
    EXPECT(cache->bins[slot_class(&slot)].limit != 0);
    EXPECT(rounds < TICK_MOST_ROUNDS || cache->last_tick_ms >= start_ms);
}

void rules_after_refusal(void)
{
    end_call();
}
