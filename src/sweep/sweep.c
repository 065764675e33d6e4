#include "sweep/sweep.h"

#include "heap/base/gate.h"
#include "heap/base/ledger.h"
#include "heap/base/metadata.h"
#include "heap/base/zeros.h"
#include "sweep/limbo.h"
#include "sweep/mark.h"
#include "sweep/scanner.h"
#include "sys/spawn.h"

#include <errno.h>

enum {
    /* A sweep is to end while limbo grows by this part of what began it. */
    PACE = 3,
    /* Covers the allocator's frames above a step, where the program's registers are saved. */
    OWN_FRAMES_BYTES = 2048,
    SCRUBBED_BYTES = 4608,
    TROUBLE_COUNT = TROUBLE_BLIND + 1,
};

enum phase {
    PHASE_RESTING,
    PHASE_CONDEMNING,
    PHASE_READING_SLABS,
    PHASE_SCANNING,
    PHASE_WAITING, /* in place of a scan that is refused, until limbo has filled once more */
    PHASE_JUDGING,
};

struct sweep {
    size_t freed_bytes; /* relaxed; the weight that has entered limbo since the last sweep began */
    size_t due_bytes;   /* relaxed; at which the next step is due */
    size_t late_bytes;  /* relaxed; from which a thread waits for its turn instead of going on */
    int news;           /* exchanged; an error number times TROUBLE_COUNT, plus a trouble; or 0 */
    struct lock lock;   /* for the rest, and for changing due_bytes and late_bytes */
    enum phase phase;
    struct scanner *scanner;
    struct limbo_walk walk;
    enum trouble trouble, worst_trouble; /* of this sweep, and of all */
    bool has_listed;                     /* the mappings, for this sweep */
    size_t last_work_bytes;              /* of the whole last sweep */
    size_t kept_bytes;                   /* what it found live, and read outside the heap */
    size_t last_footprint_bytes;         /* at its end */
    size_t step_bytes;                   /* the weight that pays for a step of this one */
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
    sweep->trouble = TROUBLE_NONE;
    store_relaxed(&sweep->due_bytes, 0);
    store_relaxed(&sweep->late_bytes, full_bytes / PACE);
    enter(sweep, PHASE_CONDEMNING);
}

static void end(struct sweep *sweep)
{
    struct ledger *ledger = config.ledger;
    add_relaxed(sweep->trouble >= TROUBLE_SHORT ? &ledger->blind_sweeps : &ledger->sweeps, 1);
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

/* An attacker can cause a shortage, so that must not end the protection. Any other error would be
 * there for good, and limbo would grow without bound. */
static enum trouble trouble_of(const struct scan *scan)
{
    if (scan->error == 0)
        return scan->bypassed_error != 0 ? TROUBLE_SLOW : TROUBLE_NONE;
    bool is_shortage = scan->error == EMFILE || scan->error == ENFILE || scan->error == ENOMEM ||
                       scan->error == EIO;
    return is_shortage ? TROUBLE_SHORT : TROUBLE_BLIND;
}

static void note_trouble(struct sweep *sweep, const struct scan *scan)
{
    sweep->trouble = trouble_of(scan);
    sweep->walk.has_failed = sweep->trouble == TROUBLE_SHORT;
    if (sweep->trouble <= sweep->worst_trouble)
        return;
    sweep->worst_trouble = sweep->trouble;
    int error = scan->error != 0 ? scan->error : scan->bypassed_error;
    store_relaxed(&sweep->news, error * TROUBLE_COUNT + (int)sweep->trouble);
}

enum trouble sweep_take_news(int *error)
{
    int *place = &config.sweep->news;
    int news = load_relaxed(place) != 0 ? exchange_relaxed(place, 0) : 0; /* the word says it all */
    *error = news / TROUBLE_COUNT;
    return (enum trouble)(news % TROUBLE_COUNT);
}

/* Each step also reads its own thread's registers, which the first line saves in this frame. */
static NEVER_INLINE void scan_on(struct sweep *sweep, size_t most_work_bytes)
{
    __builtin_unwind_init();
    struct limbo_walk *walk = &sweep->walk;
    struct scan scan = {
        .scanner = sweep->scanner, .take = take_words, .context = walk, .leaves_out = is_left_out};
    if (!sweep->has_listed)
        scan_restart(&scan);
    sweep->has_listed = true;
    scan_own_frames(&scan);
    bool is_done = scan_go_on(&scan, size_above(most_work_bytes, walk->work_bytes));
    walk->work_bytes += scan.work_bytes;
    walk->live_bytes += scan.outside_bytes;
    note_trouble(sweep, &scan);
    if (is_done)
        enter(sweep, sweep->trouble == TROUBLE_BLIND ? PHASE_WAITING : PHASE_JUDGING);
}

/* Under the lock, in a sweep. */
static void go_on(struct sweep *sweep, size_t work_bytes, bool may_scan)
{
    size_t most = sweep->walk.work_bytes + work_bytes;
    if (sweep->phase == PHASE_CONDEMNING && limbo_condemn(&sweep->walk, most))
        enter(sweep, sweep->walk.filter.highest != 0 ? PHASE_READING_SLABS : PHASE_JUDGING);
    if (sweep->phase == PHASE_READING_SLABS && limbo_read_slabs(&sweep->walk, most))
        enter(sweep, PHASE_SCANNING);
    if (sweep->phase == PHASE_SCANNING && may_scan)
        scan_on(sweep, most);
    if (sweep->phase == PHASE_WAITING &&
        load_relaxed(&sweep->freed_bytes) >= full_limbo_bytes(sweep))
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

static bool has_steps(enum phase phase)
{
    return phase != PHASE_RESTING && phase != PHASE_WAITING;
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
    if (sweep->phase == PHASE_SCANNING)
        scan_on(sweep, sweep->walk.work_bytes + config.policy.sweep_step_bytes);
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
    if (has_steps(sweep->phase) && sweep->phase != PHASE_SCANNING)
        go_on(sweep, config.policy.sweep_step_bytes, false);
    enum phase phase = sweep->phase;
    heap_unlock(&sweep->lock);
    sweep_scrub_stack();
    return phase == PHASE_SCANNING ? sys_run_apart(scan_apart) : has_steps(phase);
}

static void finish(struct sweep *sweep)
{
    while (sweep->phase != PHASE_RESTING) {
        if (sweep->phase == PHASE_WAITING)
            enter(sweep, PHASE_JUDGING);
        go_on(sweep, SIZE_MAX / 2, true);
    }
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
