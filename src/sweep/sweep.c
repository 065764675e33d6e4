#include "sweep/sweep.h"

#include "heap/base/gate.h"
#include "heap/base/ledger.h"
#include "heap/base/metadata.h"
#include "heap/base/zeros.h"
#include "sweep/limbo.h"
#include "sweep/mark.h"
#include "sweep/scanner.h"
#include "sys/spawn.h"

enum {
    /* A sweep is to end while limbo grows by this part of what began it. */
    PACE = 3,
    /* Covers the allocator's frames above a step, where the program's registers are saved. */
    OWN_FRAMES_BYTES = 2048,
    SCRUBBED_BYTES = 4608,
};

enum phase {
    PHASE_RESTING,
    PHASE_CONDEMNING,
    PHASE_READING_SLABS,
    PHASE_SCANNING,
    PHASE_JUDGING,
};

struct sweep {
    size_t freed_bytes; /* relaxed; the weight that has entered limbo since the last sweep began */
    size_t due_bytes;   /* relaxed; at which the next step is due */
    size_t late_bytes;  /* relaxed; from which a thread waits for its turn instead of going on */
    struct lock lock;   /* for the rest, and for changing the two above */
    enum phase phase;
    struct scanner *scanner;
    struct limbo_walk walk;
    bool has_listed;             /* the mappings, for this sweep */
    size_t last_work_bytes;      /* of the whole last sweep */
    size_t kept_bytes;           /* what it found live, and read outside the heap */
    size_t last_footprint_bytes; /* at its end */
    size_t step_bytes;           /* the weight that pays for a step of this one */
};

/* A sweep costs some system calls, however small the heap. */
static size_t least_due_bytes(void)
{
    return config.policy.sweep_step_bytes / 4;
}

bool sweep_start(void)
{
    if (!config.policy.sweeps)
        return true;
    struct sweep *sweep = config.sweep = metadata_new(sizeof *sweep);
    if (sweep == NULL || (sweep->scanner = scanner_new()) == NULL)
        return false;
    sweep->due_bytes = least_due_bytes();
    sweep->late_bytes = SIZE_MAX;
    return true;
}

/* What a sweep would cost now. The last one knows of the memory outside the heap. */
static size_t expected_work(const struct sweep *sweep)
{
    return size_max(load_relaxed(&config.ledger->footprint_bytes), sweep->last_work_bytes);
}

/* Not a share of the footprint, which limbo itself raises. Growth that the frees do not explain is live. */
static size_t full_limbo_bytes(const struct sweep *sweep)
{
    size_t grown_bytes =
        size_above(load_relaxed(&config.ledger->footprint_bytes),
                   sweep->last_footprint_bytes + load_relaxed(&sweep->freed_bytes));
    return size_max((sweep->kept_bytes + grown_bytes) / 100 * config.policy.sweep_percent,
                    least_due_bytes());
}

static void enter(struct sweep *sweep, enum phase phase)
{
    sweep->phase = phase;
    store_relaxed(&config.ledger->is_marking,
                  phase == PHASE_READING_SLABS || phase == PHASE_SCANNING);
}

static void begin(struct sweep *sweep)
{
    size_t full_bytes = full_limbo_bytes(sweep);
    subtract_relaxed(&sweep->freed_bytes, load_relaxed(&sweep->freed_bytes));
    sweep->step_bytes =
        full_bytes / PACE / (expected_work(sweep) / config.policy.sweep_step_bytes + 1);
    sweep->walk = (struct limbo_walk){.filter = EMPTY_FILTER};
    sweep->has_listed = false;
    store_relaxed(&sweep->due_bytes, 0);
    store_relaxed(&sweep->late_bytes, full_bytes / PACE);
    enter(sweep, PHASE_CONDEMNING);
}

static void end(struct sweep *sweep)
{
    struct ledger *ledger = config.ledger;
    add_relaxed(sweep->walk.has_failed ? &ledger->blind_sweeps : &ledger->sweeps, 1);
    store_relaxed(&ledger->held_bytes, sweep->walk.spared_bytes);
    sweep->last_work_bytes = sweep->walk.work_bytes;
    sweep->kept_bytes = sweep->walk.live_bytes;
    sweep->last_footprint_bytes = load_relaxed(&ledger->footprint_bytes);
    store_relaxed(&sweep->due_bytes, full_limbo_bytes(sweep));
    store_relaxed(&sweep->late_bytes, 2 * full_limbo_bytes(sweep));
    enter(sweep, PHASE_RESTING);
}

static void take_words(const uint64_t *words, size_t count, void *walk)
{
    mark_targets(((const struct limbo_walk *)walk)->filter, words, count);
}

static bool is_left_out(uintptr_t page)
{
    for (size_t offset = 0; offset < config.policy.system_page_bytes; offset += PAGE_BYTES) {
        if (!limbo_leaves_out(page + offset))
            return false;
    }
    return true;
}

/* Where a frame saves registers depends on the machine, but it is above its callee's frame. Below
 * that, the sweep leaves addresses of condemned blocks. */
static NEVER_INLINE void scan_own_frames(struct scan *scan)
{
    scan->own_end = (uintptr_t)__builtin_frame_address(0);
    scan->own_start = scan->own_end - SCRUBBED_BYTES;
    scan_range(scan, scan->own_end, (uintptr_t)scan + OWN_FRAMES_BYTES);
    __asm__ volatile(""); /* no tail call, which would reuse this frame */
}

/* Each step also reads its own thread's registers, which the first line saves in this frame. */
static NEVER_INLINE bool scan_on(struct sweep *sweep, size_t most_work_bytes)
{
    __builtin_unwind_init();
    struct limbo_walk *walk = &sweep->walk;
    struct scan scan = {
        .scanner = sweep->scanner, .take = take_words, .context = walk, .leaves_out = is_left_out};
    if (!sweep->has_listed)
        scan_restart(&scan);
    sweep->has_listed = true;
    scan_open(&scan);
    scan_own_frames(&scan);
    bool is_done = scan_go_on(&scan, size_above(most_work_bytes, walk->work_bytes));
    scan_close(&scan);
    walk->work_bytes += scan.work_bytes;
    walk->live_bytes += scan.outside_bytes;
    if (scan.error != 0) {
        walk->has_failed = true;
        store_relaxed(&config.ledger->scan_error, scan.error);
    }
    return is_done;
}

/* Under the lock, in a sweep. */
static void go_on(struct sweep *sweep, size_t work_bytes, bool may_scan)
{
    size_t most = sweep->walk.work_bytes + work_bytes;
    if (sweep->phase == PHASE_CONDEMNING && limbo_condemn(&sweep->walk, most))
        enter(sweep, sweep->walk.filter.highest != 0 ? PHASE_READING_SLABS : PHASE_JUDGING);
    if (sweep->phase == PHASE_READING_SLABS && limbo_read_slabs(&sweep->walk, most))
        enter(sweep, PHASE_SCANNING);
    if (sweep->phase == PHASE_SCANNING && may_scan && scan_on(sweep, most))
        enter(sweep, PHASE_JUDGING);
    if (sweep->phase == PHASE_JUDGING && limbo_judge(&sweep->walk, most))
        end(sweep);
    else
        store_relaxed(&sweep->due_bytes, load_relaxed(&sweep->due_bytes) + sweep->step_bytes);
}

/* Under the lock. The heap may have grown since the last sweep set the mark. */
static bool is_under_way(struct sweep *sweep)
{
    if (sweep->phase != PHASE_RESTING)
        return true;
    size_t full_bytes = full_limbo_bytes(sweep);
    bool is_full = load_relaxed(&sweep->freed_bytes) >= full_bytes;
    if (is_full)
        begin(sweep);
    else
        store_relaxed(&sweep->due_bytes, full_bytes);
    return is_full;
}

/* A heavy block pays for several steps. Threads that free faster than one can sweep are held back. */
void sweep_pay(size_t freed_bytes)
{
    struct sweep *sweep = config.sweep;
    size_t all_bytes = add_relaxed(&sweep->freed_bytes, freed_bytes);
    if (all_bytes < load_relaxed(&sweep->due_bytes))
        return;
    if (all_bytes >= load_relaxed(&sweep->late_bytes))
        heap_lock(&sweep->lock);
    else if (!heap_try_lock(&sweep->lock))
        return;
    if (is_under_way(sweep)) {
        size_t steps = 1 + freed_bytes / size_max(sweep->step_bytes, 1);
        do
            go_on(sweep, config.policy.sweep_step_bytes, true);
        while (--steps > 0 && sweep->phase != PHASE_RESTING);
    }
    heap_unlock(&sweep->lock);
}

/* It only scans, since a report needs the program's descriptors. */
static void scan_apart(void)
{
    struct sweep *sweep = config.sweep;
    heap_lock(&sweep->lock);
    if (sweep->phase == PHASE_SCANNING &&
        scan_on(sweep, sweep->walk.work_bytes + config.policy.sweep_step_bytes))
        enter(sweep, PHASE_JUDGING);
    heap_unlock(&sweep->lock);
    sweep_scrub_stack();
}

/* A scan opens files, and a program that has started no thread may count on descriptors' numbers. */
bool sweep_at_leisure(bool begins)
{
    struct sweep *sweep = config.sweep;
    heap_lock(&sweep->lock);
    if (!is_under_way(sweep) && begins)
        begin(sweep);
    if (sweep->phase != PHASE_RESTING && sweep->phase != PHASE_SCANNING)
        go_on(sweep, config.policy.sweep_step_bytes, false);
    enum phase phase = sweep->phase;
    heap_unlock(&sweep->lock);
    sweep_scrub_stack();
    return phase == PHASE_SCANNING ? sys_run_apart(scan_apart) : phase != PHASE_RESTING;
}

static void finish(struct sweep *sweep)
{
    while (sweep->phase != PHASE_RESTING)
        go_on(sweep, SIZE_MAX / 2, true);
}

/* One that is under way began too early for the latest frees. */
void sweep_whole(void)
{
    struct sweep *sweep = config.sweep;
    heap_lock(&sweep->lock);
    finish(sweep);
    begin(sweep);
    finish(sweep);
    heap_unlock(&sweep->lock);
}

NEVER_INLINE void sweep_scrub_stack(void)
{
    char dead[SCRUBBED_BYTES];
    char *start = dead;
    COMPUTE_ONCE(start);
    memset(start, 0, sizeof dead);
    __asm__ volatile("" : : "r"(start) : "memory");
}
