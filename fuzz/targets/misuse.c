/* A valid sequence and one bug: the first bug step to run. What the defences promise must be
 * reported, and as the right kind. Up to the bug, any report is a finding. An input that ends in a report
 * then runs again with on_misuse=log, where the heap must stay sound after it. */
#include "harness/fakes.h"
#include "harness/generator.h"
#include "harness/model.h"
#include "harness/operations.h"
#include "harness/rules.h"
#include "harness/session.h"
#include "harness/stale.h"
#include "harness/store_buffers.h"
#include "harness/threads.h"

#include "heap/arena/arena_list.h"
#include "heap/arena/huge.h"
#include "heap/base/zeros.h"
#include "heap/block/seal.h"
#include "heap/cache/bins.h"
#include "heap/cache/explicit_cache.h"
#include "heap/cache/thread_cache.h"
#include "inspect/patrol.h"
#include "sys/thread.h"

#include <stdio.h>
#include <string.h>

/* The most allocations that are spent on getting a block's address again. */
#define MAX_REUSE_TRIES 300U
/* Written out, so that a change to the heap's constant cannot move it. */
#define FULL_WAIT_MAX_STRIDE 1056U
#define MAX_PATROL_STEPS 2000U
/* For each lock that the check at exit waits for. */
#define LEAST_EXIT_SLEEPS 100U
#define MOST_EXIT_SLEEPS 200U
#define MAX_CONDITIONS 96U
#define LONG_SPAN_MS 60000U
#define SHUFFLE_FOR_GROUPS_OF_16 10U
#define WIDEST_SHUFFLE 40U
/* Two for each of two calls, which may each come to the gate twice. */
#define MOST_FORK_SLEEPS 8U
#define MIB ((size_t)1 << 20)
#define MAX_OVERFLOW_BYTES MIB

static struct {
    const struct step *step;
    struct held victim;
    enum tier tier;
    const char *expected_kind;
    uintptr_t expected_block; /* or 0 for any */
    unsigned racers_begun;
    unsigned racers_ended;
    unsigned sleeps_left; /* until a held lock is let go, or must have been given up on */
    bool is_logged;       /* this is the second run */
    bool was_reported;
} bug;

/* What has become of the bugs of all this process's inputs. */
static struct {
    unsigned long planted[OPERATION_COUNT];
    unsigned long judged[OPERATION_COUNT];
    struct skips {
        const char *condition;
        unsigned line;
        unsigned long count;
    } skips[MAX_CONDITIONS];
} tally;

/* ci/fuzz reads these lines. */
__attribute__((destructor)) static void print_tally(void)
{
#define AS_NAME(name) #name,
    static const char *const names[] = {BUGS(AS_NAME)};
    for (unsigned kind = FIRST_BUG; kind < OPERATION_COUNT; kind++)
        fprintf(stderr, "tally: %-20s planted %4lu, skipped %4lu, judged %4lu\n",
                names[kind - FIRST_BUG], tally.planted[kind],
                tally.planted[kind] - tally.judged[kind], tally.judged[kind]);
    for (const struct skips *skips = tally.skips; skips < tally.skips + MAX_CONDITIONS; skips++) {
        if (skips->count != 0)
            fprintf(stderr, "tally: %4lu skipped at misuse.c:%u, for want of %.56s\n", skips->count,
                    skips->line, skips->condition);
    }
}

static _Noreturn void skip(struct skips *skips, unsigned line, const char *condition)
{
    if (!bug.is_logged)
        *skips = (struct skips){condition, line, skips->count + 1};
    threads_abandon();
}

/* For a bug that the options or the block put outside the promises. */
#define SKIP(wanted) skip(&tally.skips[__COUNTER__], __LINE__, wanted)
#define only_if(is_promised) ((is_promised) ? (void)0 : SKIP(#is_promised))

/* The allocator has kept its promise. */
static _Noreturn void pass(void)
{
    tally.judged[bug.step->operation] += !bug.is_logged;
    threads_abandon();
}

static bool is_kind(const char *text, const char *kind)
{
    char headline[64];
    snprintf(headline, sizeof headline, "redoubt: %s in ", kind);
    return strstr(text, headline) != NULL;
}

/* A crash reporter's handler for the abort must neither wait for a lock nor meet another report. */
static void run_abort_handler(void)
{
    session.on_report = NULL;
    size_t size = MIB + bug.step->size % MIB;
    uint8_t *block = fuzzed_memalign(size_min(bug.step->alignment, MIB), size);
    if (block == NULL)
        return;
    EXPECT((uintptr_t)block % size_min(bug.step->alignment, MIB) == 0);
    block[size - 1] = 1;
    fake_process.fork_prepare();
    fake_process.fork_parent();
    block = fuzzed_realloc(block, 2 * size);
    if (block == NULL)
        return;
    EXPECT(block[size - 1] == 1 && fuzzed_malloc_usable_size(block) == 2 * size);
    fuzzed_free(block);
    EXPECT(!memory_is_readable((uintptr_t)block));
    fuzzed_malloc_trim(0);
}

static bool is_expected(const char *text)
{
    /* By the time that the loser of a race looks, the block's slab or heap may be gone, or a realloc
     * or a new block may have changed what its address holds. */
    static const char *const lost_race_kinds[] = {"double free",      "invalid pointer",
                                                  "interior pointer", "foreign pointer",
                                                  "size mismatch",    "family mismatch"};
    for (size_t i = 0; bug.racers_begun == 2 && i < LENGTH(lost_race_kinds); i++) {
        if (is_kind(text, lost_race_kinds[i]))
            return true;
    }
    char pointer[64];
    snprintf(pointer, sizeof pointer, ": pointer %#lx,", bug.expected_block);
    return bug.expected_kind != NULL && is_kind(text, bug.expected_kind) &&
           (bug.expected_block == 0 || strstr(text, pointer) != NULL);
}

static void on_report(const char *text)
{
    if (!is_expected(text) || (bug.is_logged && !is_kind(text, "stale cache id")))
        return;
    bug.was_reported = true;
    if (bug.racers_begun == 0 && is_call_interrupted())
        run_abort_handler();
    pass();
}

/* New blocks must work, and a small one that has been damaged must never be among them. */
static _Noreturn void go_on_after_report(bool is_damaged)
{
    session.on_block = NULL;
    redoubt_check_heap();
    size_t size = size_min(bug.victim.size, MIB);
    for (unsigned try = 0; try < MAX_REUSE_TRIES / (4 + size / 4096); try++) {
        uint8_t *other = fuzzed_calloc(1, size);
        if (other == NULL)
            break;
        EXPECT(bytes_are_zero((uintptr_t)other, size));
        EXPECT((uintptr_t)other != bug.victim.address || !is_damaged || bug.tier != TIER_SMALL ||
               session.options.limit != 0);
        memset(other, 'x', size);
        if (try % 4 != 0)
            fuzzed_free(other);
    }
    fuzzed_malloc_trim(0);
    redoubt_check_heap();
    pass();
}

static void end_if_logged(void)
{
    const char *text = bug.is_logged ? fake_process_take_output() : "";
    if (strstr(text, ": pointer 0x") == NULL)
        return;
    if (!is_expected(text))
        finding("an unexpected report: %s", text);
    go_on_after_report(is_kind(text, "overflow") || is_kind(text, "underflow"));
}

/* The cell's block, or else a new one. */
static void take_victim(const struct step *step, bool must_be_new)
{
    struct cell_model *cell = model_take(step->cell);
    only_if(cell != NULL);
    if (must_be_new && cell->block.address != 0)
        model_release(cell, step);
    if (cell->block.address == 0)
        model_allocate(cell, step, step->size);
    only_if(cell->block.address != 0);
    bug.tier = block_find(cell->block.address).tier;
    bug.victim = model_disown(cell);
    stale_keep(bug.victim.address, bug.victim.size, true);
    model_give(cell);
}

/* Frees a block in one of the step's ways, which include a realloc. Returns what that gives. */
static uintptr_t give_up(const struct step *step, struct held block)
{
    if (step->detail % 4 == 3 && !block.is_from_new)
        return (uintptr_t)fuzzed_realloc((void *)block.address, step->size + 1);
    call_releaser(step, &block, 0);
    return 0;
}

static void expect_on_release(const char *kind, const struct step *step, struct held block)
{
    bug.expected_kind = kind;
    call_releaser(step, &block, 0);
}

static void expect_on_giving_up(const char *kind, uintptr_t address)
{
    struct held block = bug.victim;
    block.address = address;
    bug.expected_kind = kind;
    give_up(bug.step, block);
}

/* Gives up when memory is short, because then the quarantines are drained. Unlike memalign, malloc
 * has an inline path. */
static uintptr_t allocate_alike(void)
{
    unsigned refusals = actor->refusals;
    void *block = bug.step->allocator == BY_malloc && bug.victim.alignment <= MIN_ALIGNMENT
                      ? fuzzed_malloc(bug.victim.size)
                      : fuzzed_memalign(bug.victim.alignment, bug.victim.size);
    end_if_logged();
    only_if(block != NULL && actor->refusals == refusals && session.options.limit == 0);
    return (uintptr_t)block;
}

/* Once the address has been given out again, a second free of it is a valid one. */
static void on_block(uintptr_t address)
{
    only_if(address != bug.victim.address);
}

static uint64_t logged_reports(void)
{
    uint64_t count = 0;
    for (enum misuse kind = 0; kind < MISUSE_COUNT; kind++)
        count += config.ledger->reports[kind];
    return count;
}

static void plant_racing_free(const struct step *step)
{
    /* From here on the statistics may or may not count the victim, so no step is alone. */
    model.steps_begun++;
    model.steps_running++;
    rules_expect_unseen_calls();
    actor->step = NULL; /* the step's pause and faults are meant for the free */
    if (bug.racers_begun == 0)
        take_victim(step, false);
    actor->step = step;
    session.on_block = on_block;
    bug.racers_begun++;
    uintptr_t moved = give_up(step, bug.victim);
    if (step->detail % 4 == 3 && !bug.victim.is_from_new)
        only_if(moved != 0 && moved != bug.victim.address);
    if (++bug.racers_ended < 2)
        return;
    threads_wait_for_others(); /* one of them may be about to return the address */
    only_if(!model.has_lost_threads);
    if (bug.is_logged && logged_reports() != 0)
        go_on_after_report(false);
    finding("two frees of one block went unreported");
}

/* The later frees of its class that a small victim waits for. */
static size_t least_wait(void)
{
    size_t depth = session.options.quarantine;
    size_t stride = block_find(bug.victim.address).slot.stride;
    return stride <= FULL_WAIT_MAX_STRIDE ? depth
                                          : size_max(depth * FULL_WAIT_MAX_STRIDE / stride, 1);
}

/* The quarantine must keep the address from reuse, through as many frees as it promises. */
static void plant_double_free(const struct step *step)
{
    size_t wait = step->detail & 4 && bug.tier == TIER_SMALL ? least_wait() : 0;
    call_releaser(step, &bug.victim, 0);
    for (size_t frees = 1; frees < wait; frees++) {
        uintptr_t other = allocate_alike();
        EXPECT(other != bug.victim.address);
        fuzzed_free((void *)other);
    }
    if (session.options.sweep && step->detail & 16)
        fuzzed_malloc_trim(0);
    /* Enough to use up the ready group, and those that are ripe. */
    for (unsigned try = 0; wait > 0 && try < step->form * MAX_REUSE_TRIES / 16; try++)
        EXPECT(allocate_alike() != bug.victim.address);
    if (step->detail & 12)
        EXPECT(allocate_alike() != bug.victim.address);
    expect_on_giving_up("double free", bug.victim.address);
}

/* A second free, after decay has drained the cache that took the first. The quarantine must go on in the
 * shared cache, into which the trim leaves nothing else to be freed. */
static void plant_idle_cache(const struct step *step)
{
    only_if(bug.tier == TIER_SMALL && !bug.victim.is_from_new && !session.options.sweep &&
            !model.has_lost_threads && !session_lacks_barrier());
    unsigned refusals = actor->refusals;
    fake_process.now_ms += LONG_SPAN_MS;
    fuzzed_malloc_trim(0);
    redoubt_cache_t id = redoubt_cache_create();
    only_if(id != 0);
    struct cache *cache = explicit_enter(id);
    cache_leave(cache);
    redoubt_cache_free(id, (void *)bug.victim.address);
    for (unsigned laps = 0; !cache_is_empty(cache); laps++) {
        fake_process.now_ms += LONG_SPAN_MS;
        only_if(laps < 4 && operation_patrol_step());
    }
    only_if(actor->refusals == refusals);
    for (unsigned try = 0; try <= step->form * MAX_REUSE_TRIES / 16; try++)
        EXPECT(allocate_alike() != bug.victim.address);
    expect_on_giving_up("double free", bug.victim.address);
}

/* An attacker expects each block as far from the last as that was from the one before. In shuffled
 * groups of 16, fewer than one such guess in 20 is right. The widest shuffle scatters large blocks too,
 * unless the program has left holes that just fit them. */
static void plant_guess_order(const struct step *step)
{
    bool is_small = bug.tier == TIER_SMALL;
    only_if(session.options.guard_sample == 0);
    only_if(is_small ? session.options.shuffle >= SHUFFLE_FOR_GROUPS_OF_16 &&
                           block_find(bug.victim.address).slot.stride <= FULL_WAIT_MAX_STRIDE
                     : bug.tier == TIER_LARGE && session.options.shuffle == WIDEST_SHUFFLE &&
                           session.program.step_count == 1 && step->warm_ups == 0 &&
                           session.program.page_bytes == PAGE_BYTES &&
                           bug.victim.alignment <= PAGE_BYTES && bug.victim.size < 32768);
    uintptr_t last = bug.victim.address, distance = 0;
    unsigned right_guesses = 0;
    for (unsigned try = 0; try < MAX_REUSE_TRIES; try++) {
        uintptr_t block = round_down(allocate_alike(), is_small ? 1 : PAGE_BYTES);
        right_guesses += block - last == distance;
        distance = block - last;
        last = block;
    }
    EXPECT(right_guesses < MAX_REUSE_TRIES / (is_small ? 4 : 2));
    pass();
}

static void count_sleep(void)
{
    EXPECT(bug.sleeps_left-- > 0);
}

/* Runs a handler of fork's on the storage of another thread. */
static void run_as(struct thread *other, void (*handler)(void))
{
    struct thread own = *sys_thread();
    *sys_thread() = *other;
    handler();
    *other = *sys_thread();
    *sys_thread() = own;
}

/* Another thread's fork waits for a lock that this one holds. Calls must end even so, and a free must
 * be made good after the fork, which a second one shows. The free of a watched block does wait. */
static void plant_stuck_fork(const struct step *step)
{
    only_if(!is_single_threaded() && bug.tier != TIER_SMALL &&
            !state_is_watched(block_find(bug.victim.address).word));
    struct thread forker = {.section = NO_SECTION};
    run_as(&forker, fake_process.fork_prepare);
    session.times_out = true;
    session.on_sleep = count_sleep;
    bug.sleeps_left = MOST_FORK_SLEEPS;
    size_t alignment = size_min(step->alignment, MIB);
    unsigned refusals = actor->refusals;
    store_buffers_land_all();
    uint8_t *block = fuzzed_memalign(alignment, MIB + 1);
    /* Idle pages do not count against the limit. */
    EXPECT(block != NULL || actor->refusals != refusals ||
           (session.options.limit != 0 && config.ledger->footprint_bytes + MIB + 1 >
                                              session.options.limit + config.ledger->idle_bytes));
    only_if(block != NULL);
    EXPECT((uintptr_t)block % alignment == 0 && block[MIB] == 0);
    call_releaser(step, &bug.victim, 0);
    session.on_sleep = NULL;
    run_as(&forker, fake_process.fork_parent);
    EXPECT(fuzzed_malloc(SIZE_MAX) == NULL);
    expect_on_giving_up("double free", bug.victim.address);
}

static void plant_size_after_free(const struct step *step)
{
    call_releaser(step, &bug.victim, 0);
    EXPECT(redoubt_bytes_left((void *)bug.victim.address) == 0);
    bug.expected_kind = "use after free";
    fuzzed_malloc_usable_size((void *)bug.victim.address);
}

/* From anywhere in the victim, and most often from near one of its ends. */
static size_t any_offset(const struct step *step)
{
    size_t offset = (step->size_step + step->detail / 8) % bug.victim.size;
    return step->detail & 4 ? bug.victim.size - 1 - offset : offset;
}

static void plant_interior_free(const struct step *step)
{
    only_if(bug.victim.size > 0);
    size_t offset = round_down(any_offset(step), step->form % 2 == 0 ? MIN_ALIGNMENT : 1);
    only_if(offset > 0);
    expect_on_giving_up(offset % MIN_ALIGNMENT == 0 ? "interior pointer" : "misaligned pointer",
                        bug.victim.address + offset);
}

static void plant_foreign_free(const struct step *step)
{
    const uintptr_t addresses[] = {
        (uintptr_t)&step,
        (uintptr_t)&bug,
        (uintptr_t)config.ledger,
        MIN_ALIGNMENT,
        bug.victim.address | (uintptr_t)1 << (48 + step->form),
        -MIN_ALIGNMENT,
    };
    expect_on_giving_up("foreign pointer", addresses[step->detail / 4 % LENGTH(addresses)]);
}

static struct seal victim_seal(void)
{
    struct block block = block_find(bug.victim.address);
    return block_seal(&block);
}

/* Whether the victim's last page, which the program may have discarded, holds just zeros of its canary. */
static bool looks_discarded(void)
{
    uintptr_t end = bug.victim.address + bug.victim.size;
    size_t bytes =
        size_min(round_up(end, session.program.page_bytes) - end, victim_seal().canary_bytes);
    return bug.tier != TIER_SMALL && bytes != 0 && bytes_are_zero(end, bytes);
}

/* Whether a check that the program has not made on the victim itself must find this damaged byte of its seal.
 * Beside other threads, it sees a wide block's seal in aligned words that are not zero. */
static bool is_seen_unasked(uintptr_t address)
{
    uintptr_t end = bug.victim.address + bug.victim.size, word = round_down(address, 4);
    if (bug.tier == TIER_SMALL)
        return true;
    if (is_single_threaded())
        return !looks_discarded() && (address >= end || end % session.program.page_bytes != 0 ||
                                      *(const uint8_t *)address != 0);
    return *(const uint32_t *)word != 0 &&
           (address < end ? session.options.wipe != 0
                          : word >= end && word + 4 <= end + victim_seal().canary_bytes);
}

static void break_seal(const char *kind, uintptr_t address, bool is_first_byte)
{
    static const uint8_t strays[] = {0, 'a', 0x7f, 0xff};
    only_if(session.options.canary && memory_is_readable(address));
    uint8_t *byte = (uint8_t *)address;
    *byte = is_first_byte && !bug.step->flips_one_bit ? strays[bug.step->form % LENGTH(strays)]
                                                      : *byte ^ 1;
    only_if(!looks_discarded() ||
            (session.program.page_faults == FAULTS_NEVER && bug.victim.size < 120 << 10));
    bug.expected_kind = kind;
    if (bug.step->detail % 4 == 2 && is_seen_unasked(address))
        redoubt_check_heap();
    else
        give_up(bug.step, bug.victim);
    end_if_logged();
    if (bug.is_logged) /* a realloc that fails leaves the report to the free */
        call_releaser(bug.step, &bug.victim, 0);
}

static void plant_overflow(const struct step *step)
{
    struct block block = block_find(bug.victim.address);
    size_t skipped = step->detail / 4 % size_max(block_seal(&block).canary_bytes, 1);
    break_seal("overflow", bug.victim.address + bug.victim.size + skipped, skipped == 0);
}

static void plant_underflow(const struct step *step)
{
    (void)step;
    only_if(bug.tier == TIER_SMALL || bug.victim.address % PAGE_BYTES != 0);
    break_seal("underflow", bug.victim.address - 1, true);
}

/* The write must be reported before its block is reused, and before its page is purged. */
static void plant_write_after_free(const struct step *step)
{
    only_if(bug.victim.size > 0);
    call_releaser(step, &bug.victim, 0);
    if (bug.tier == TIER_HUGE)
        EXPECT(!memory_is_readable(bug.victim.address));
    only_if(bug.tier != TIER_HUGE && session.options.wipe &&
            session.options.check_freed != CHECK_FREED_NEVER);
    size_t offset = any_offset(step);
    bool is_checked_whole = session.options.check_freed == CHECK_FREED_WHOLE ||
                            (bug.tier == TIER_SMALL && bug.victim.size <= 2048);
    if (!is_checked_whole && offset >= LINE_BYTES)
        offset = bug.victim.size - 1;
    uint8_t *byte = (uint8_t *)bug.victim.address + offset;
    *byte = 1;
    bug.expected_kind = "write after free";
    if (step->detail & 1) {
        fuzzed_malloc_trim(0);
        end_if_logged();
        EXPECT(bug.tier == TIER_SMALL && memory_is_readable((uintptr_t)byte) && *byte == 1);
    }
    unsigned tries = MAX_REUSE_TRIES / (1 + bug.victim.size / 32768);
    for (unsigned try = 0; try < tries; try++) {
        uintptr_t other = allocate_alike();
        EXPECT(other != bug.victim.address);
        /* A block that merely overlaps it is checked by samples, and may then own the byte. */
        only_if((uintptr_t)byte - other + 1 > bug.victim.size + CANARY_BYTES);
        if (!(step->detail & 1))
            fuzzed_free((void *)other);
    }
    SKIP("the block's reuse");
}

static void plant_wrong_size(const struct step *step)
{
    only_if(session.options.check_size);
    struct held block = bug.victim;
    block.size += step->detail % 2 == 0 ? 1 + step->size_step : -1;
    enum releaser releaser = step->detail & 2 ? WITH_free_sized : WITH_free_aligned_sized;
    expect_on_release("size mismatch", &(struct step){.releaser = releaser, .form = FORM_SIZED},
                      block);
}

static void plant_wrong_alignment(const struct step *step)
{
    only_if(session.options.check_size);
    struct held block = bug.victim;
    block.alignment = 2 * (block.address & -block.address);
    block.form |= FORM_ALIGNED;
    expect_on_release("alignment mismatch",
                      &(struct step){.releaser = WITH_free_aligned_sized, .form = step->form},
                      block);
}

static void plant_wrong_family(const struct step *step)
{
    only_if(session.options.check_family);
    if (bug.victim.is_from_new && step->detail & 4)
        bug.victim.form ^= FORM_ARRAY;
    else
        bug.victim.is_from_new = !bug.victim.is_from_new;
    expect_on_giving_up("family mismatch", bug.victim.address);
}

static void plant_stale_cache(const struct step *step)
{
    redoubt_cache_t id = step->detail & 8 ? 0 : redoubt_cache_create();
    if (id != 0)
        redoubt_cache_destroy(id);
    else
        id = (redoubt_cache_t)step->form << 40; /* never issued */
    if (step->detail & 4)
        redoubt_cache_create();
    bug.expected_kind = "stale cache id";
    if (step->detail % 4 == 0)
        redoubt_cache_alloc(id, step->size);
    else if (step->detail % 4 == 1)
        redoubt_cache_free(id, (void *)bug.victim.address);
    else
        (step->detail % 4 == 2 ? redoubt_cache_flush : redoubt_cache_destroy)(id);
}

/* A run of accesses past the end of a block must meet a guard. */
static void plant_stray_access(const struct step *step)
{
    (void)step;
    size_t page_bytes = session.program.page_bytes;
    only_if(session.options.guard_maps > 1000 && bug.victim.alignment <= PAGE_BYTES &&
            (bug.tier != TIER_LARGE || session.options.guard_large));
    size_t reach = bug.tier == TIER_SMALL ? session.options.slab_run : 2 * page_bytes;
    size_t stride = bug.tier == TIER_SMALL ? GUARD_BYTES : page_bytes;
    for (size_t distance = 0; distance < reach + stride; distance += stride) {
        if (!memory_is_readable(bug.victim.address + bug.victim.size + distance))
            pass();
    }
    finding("no guard within %zu bytes of a block", reach);
}

/* This check may take the patrol's place. It runs first before the victim is allocated. */
static bool checks_recent(void)
{
    return (bug.is_logged || bug.step->checks_recent) && bug.step->form % 2 == 0 &&
           !session.options.sweep &&
           (bug.step->operation == OP_unfreed_overflow || bug.step->operation == OP_unreused_write);
}

static _Noreturn void check_recent_after_more_calls(const struct step *step)
{
    for (unsigned calls = 0; calls < step->detail / (2 + bug.victim.size / 4096); calls++) {
        uintptr_t other = allocate_alike();
        only_if(bug.victim.address - other + 1 > bug.victim.size + CANARY_BYTES);
        if (step->form % 4 == 0)
            fuzzed_free((void *)other);
    }
    redoubt_check_recent();
    end_if_logged();
    finding("the check of recent blocks has missed a %s", bug.expected_kind);
}

/* The exit check or some steps of the patrol, whichever the step and the options choose. */
static void run_patrol(const struct step *step)
{
    if (checks_recent())
        check_recent_after_more_calls(step);
    if (step->detail & 1) {
        only_if(session.options.exit_check != EXIT_CHECK_NONE);
        patrol_at_exit();
        return;
    }
    for (unsigned steps = 0; steps < MAX_PATROL_STEPS; steps++)
        only_if(session.options.patrol != 0 && operation_patrol_step());
}

static void break_live_canary(void)
{
    struct seal seal = victim_seal();
    only_if(session.options.canary && seal.canary_bytes > 0);
    *(uint8_t *)(seal.block + seal.size) = 0;
    only_if(is_seen_unasked(seal.block + seal.size));
    bug.expected_kind = "overflow";
}

static void plant_unfreed_overflow(const struct step *step)
{
    break_live_canary();
    run_patrol(step);
}

static void change_walked_locks(void (*change)(struct lock *lock))
{
    for (uint32_t index = 0; index < arena_count(); index++)
        change(&arena_at(index)->lock);
    change(&config.huge->lock);
}

static void let_go_in_time(void)
{
    if (--bug.sleeps_left == 0)
        change_walked_locks(lock_drop);
}

/* Another thread has stopped inside the heap. A step of the patrol must not wait for it. The check at
 * exit must wait a little, and so find an overflow, but must end even if the thread never goes on. */
static void plant_held_lock(const struct step *step)
{
    bool is_step = step->detail % 3 == 0, lets_go = step->detail % 3 == 1;
    only_if(!is_single_threaded() && (is_step || session.options.exit_check != EXIT_CHECK_NONE));
    if (lets_go) {
        break_live_canary();
        bug.sleeps_left = 1 + step->form * LEAST_EXIT_SLEEPS / 16;
    } else if (!is_step) {
        /* Two walks take each arena's lock five times in all. */
        bug.sleeps_left = MOST_EXIT_SLEEPS * (5 * arena_count() + 1);
    }
    change_walked_locks(lock_take);
    session.on_sleep = lets_go ? let_go_in_time : count_sleep;
    (is_step ? patrol_end_step : patrol_at_exit)();
    if (!lets_go)
        pass();
}

/* A step reads its own cache's quarantines, and a brief exit check reads all of a small heap. A sweep
 * reads a block whether it is pointed to or not. */
static void plant_unreused_write(const struct step *step)
{
    only_if(bug.victim.size > 0 && bug.tier != TIER_HUGE &&
            config.policy.check_freed != CHECK_FREED_NEVER);
    uint32_t size_class =
        bug.tier == TIER_SMALL ? slab_word_class(block_find(bug.victim.address).slot.seen.word) : 0;
    call_releaser(step, &bug.victim, 0);
    *(uint8_t *)bug.victim.address = 1;
    bug.expected_kind = "write after free";
    if (session.options.sweep && !(step->detail & 1)) {
        if (step->detail & 2)
            stale_drop_all();
        fuzzed_malloc_trim(0);
        return;
    }
    run_patrol(step);
    const struct cache *cache = own_cache();
    bool is_heap_small = config.ledger->footprint_bytes - config.ledger->metadata_bytes <= MIB / 2;
    only_if(step->detail & 1
                ? session.options.exit_check == EXIT_CHECK_WHOLE || is_heap_small
                : bug.tier == TIER_SMALL && bug.victim.size <= 2048 &&
                      step->releaser != WITH_cache_free && cache->bins[size_class].limit != 0 &&
                      cache->limit_bytes < MIB / 4);
}

/* From the victim into the nearest of some later blocks above it, which is then freed. */
static void plant_long_overflow(const struct step *step)
{
    uintptr_t end = bug.victim.address + bug.victim.size, upper = UINTPTR_MAX;
    only_if(session.options.canary && bug.tier != TIER_HUGE &&
            (victim_seal().has_fence || end % session.program.page_bytes == 0) &&
            bug.victim.size > 0);
    for (unsigned try = 0; try < 1 + step->size_step % 16 + step->detail / 8U; try++) {
        uintptr_t other = allocate_alike();
        upper = other > end && (step->detail & 1 || other < upper) ? other : upper;
    }
    struct block found = block_find(upper);
    only_if(upper - end < MAX_OVERFLOW_BYTES && found.tier == bug.tier &&
            block_seal(&found).has_fence);
    for (uintptr_t page = round_down(end, PAGE_BYTES); page <= upper; page += PAGE_BYTES)
        only_if(memory_is_readable(page));
    memset((void *)bug.victim.address, 'A', upper + 1 - bug.victim.address);
    bug.expected_kind = "overflow";
    bug.expected_block = bug.victim.address;
    fuzzed_free((void *)upper);
}

static void expect_refusal_to_keep_quarantines(size_t size)
{
    EXPECT(fuzzed_malloc(SIZE_MAX) == NULL); /* so that no tick is due */
    struct redoubt_stats before, after;
    redoubt_get_stats(&before, sizeof before);
    EXPECT(fuzzed_malloc(size) == NULL);
    redoubt_get_stats(&after, sizeof after);
    EXPECT(after.quarantined_bytes > 0 || before.quarantined_bytes == 0);
    only_if(bug.tier != TIER_HUGE);
    EXPECT(allocate_alike() != bug.victim.address);
}

static void plant_hopeless_request(const struct step *step)
{
    size_t limit = size_min(session.program.address_limit_bytes,
                            session.options.limit != 0 ? session.options.limit : SIZE_MAX);
    size_t size = step->detail & 1 || limit == SIZE_MAX ? (size_t)1 << (33 + step->form % 13)
                                                        : size_max(limit, MIB) + step->size_step;
    call_releaser(step, &bug.victim, 0);
    expect_refusal_to_keep_quarantines(size);
    pass();
}

/* The kernel would commit one page less. If that is all that the machine has, nothing can help. If it
 * is all that is left, then to unmap the victim's segment would. If it refuses just once, the first
 * remedy does, which ends no quarantine. */
static void plant_vast_request(const struct step *step)
{
    size_t page_bytes = session.program.page_bytes;
    size_t size = 64 * MIB + 8 * page_bytes; /* which no segment can hold */
    only_if(session.options.limit == 0 && session.program.address_limit_bytes == SIZE_MAX &&
            fake_memory_mapped_bytes() < 1024 * MIB);
    call_releaser(step, &bug.victim, 0);
    if (step->detail & 1) {
        fake_memory_limit_commits((struct commit_limits){.call_bytes = size - page_bytes});
        expect_refusal_to_keep_quarantines(size);
        pass();
    }
    if (step->detail & 2) {
        only_if(bug.tier == TIER_SMALL);
        fake_memory_limit_commits((struct commit_limits){.refuses_next = true});
        EXPECT(fuzzed_malloc(size) != NULL);
        for (unsigned try = 0; try < MAX_REUSE_TRIES; try++)
            EXPECT(allocate_alike() != bug.victim.address);
        pass();
    }
    only_if(bug.tier == TIER_LARGE && memory_is_readable(bug.victim.address));
    fake_memory_limit_commits((struct commit_limits){.mapping_bytes = size - page_bytes,
                                                     .relieved_by = bug.victim.address});
    if (fuzzed_malloc(size) != NULL)
        pass();
    fuzzed_malloc_trim(0);
    EXPECT(fake_memory_is_short());
    SKIP("a segment that can be unmapped");
}

/* The write may be reported. If it is not, no block from calloc may show it. */
static void plant_write_before_calloc(const struct step *step)
{
    only_if(bug.victim.size > 0);
    call_releaser(step, &bug.victim, 0);
    if (step->detail & 1)
        fuzzed_malloc_trim(0);
    uintptr_t byte = bug.victim.address + any_offset(step);
    only_if(memory_is_readable(byte));
    *(uint8_t *)byte = 1;
    bug.expected_kind = "write after free";
    for (unsigned try = 0; try < MAX_REUSE_TRIES / (1 + bug.victim.size / 32768); try++) {
        uintptr_t other = (uintptr_t)fuzzed_calloc(1, bug.victim.size);
        only_if(other != 0);
        EXPECT(byte - other >= bug.victim.size || *(uint8_t *)byte == 0);
        if (step->detail & 2)
            fuzzed_free((void *)other);
    }
    pass();
}

static bool is_in_ready_group(const struct bin *bin, uintptr_t block)
{
    for (uint32_t i = 0; i < bin->left; i++) {
        if (bin->ready->entries[bin->ready->order[i]].block == block)
            return true;
    }
    return false;
}

/* A thread that seldom needs a long stride uses its arena's bin. */
static bool is_ready(uint32_t size_class, uintptr_t block)
{
    store_buffers_settle();
    return is_in_ready_group(&own_cache()->bins[size_class], block) ||
           is_in_ready_group(&own_cache()->shared->bins[size_class], block);
}

/* A write to a small block, some calls after its free. `check_freed=1` must report it unless the block's
 * group is the ready one by then, and `check_freed=2` even so. */
static void plant_late_write(const struct step *step)
{
    only_if(bug.tier == TIER_SMALL && bug.victim.size > 0 && !session.options.sweep &&
            config.policy.check_freed != CHECK_FREED_NEVER);
    uint32_t size_class = slab_word_class(block_find(bug.victim.address).slot.seen.word);
    call_releaser(step, &bug.victim, 0);
    only_if(own_cache() != NULL);
    bool is_whole = config.policy.check_freed == CHECK_FREED_WHOLE;
    for (unsigned calls = step->detail; calls > 0 && !is_ready(size_class, bug.victim.address);
         calls--) {
        uintptr_t other = allocate_alike();
        only_if(other != bug.victim.address);
        fuzzed_free((void *)other);
    }
    only_if((is_whole || !is_ready(size_class, bug.victim.address)) &&
            memory_is_readable(bug.victim.address));
    *(uint8_t *)bug.victim.address = 1;
    bug.expected_kind = "write after free";
    for (unsigned try = 0; try < MAX_REUSE_TRIES; try++) {
        uintptr_t other = allocate_alike();
        EXPECT(other != bug.victim.address);
        only_if(bug.victim.address - other + 1 > bug.victim.size + CANARY_BYTES);
        if (step->form % 2 == 0)
            fuzzed_free((void *)other);
    }
    SKIP("the block's reuse");
}

/* The fast paths serve only a cache that has seen the size. */
static void warm_up(const struct step *step)
{
    struct cell_model *cell = model_take(step->cell + 1);
    only_if(cell != NULL);
    for (unsigned round = 0; round < step->warm_ups / (1 + step->size / MIB); round++) {
        if (cell->block.address != 0)
            model_release(cell, step);
        model_allocate(cell, step, step->size);
    }
    model_give(cell);
}

static void run_bug(const struct step *step)
{
#define AS_PLANTER(name) plant_##name,
    static void (*const planters[])(const struct step *step) = {BUGS(AS_PLANTER)};
    bool is_second_racer = step->operation == OP_racing_free && bug.racers_begun == 1;
    if (bug.step != NULL && !is_second_racer)
        return;
    tally.planted[step->operation] += !is_second_racer && !bug.is_logged;
    bug.step = step;
    if (step->operation == OP_racing_free) {
        plant_racing_free(step);
        return;
    }
    /* The other bugs have one right answer only in a still heap: no other thread, no failing
     * call, and no decay due, which a request too large to meet brings forward. */
    threads_wait_for_others();
    actor->step = NULL;
    if (step->warm_ups > 0)
        warm_up(step);
    /* The first call only makes the log, and the second notes the bins' counts. */
    for (int call = 0; call < 2 && checks_recent(); call++)
        redoubt_check_recent();
    EXPECT(fuzzed_malloc(SIZE_MAX) == NULL);
    take_victim(step, step->operation == OP_stray_access || step->warm_ups > 0 || checks_recent());
    planters[step->operation - FIRST_BUG](step);
    end_if_logged();
    finding("no report of %s", bug.expected_kind);
}

_Static_assert(__COUNTER__ <= MAX_CONDITIONS, "each condition has its count");

static void run(bool is_logged)
{
    memset(&bug, 0, sizeof bug);
    bug.is_logged = is_logged;
    session.run_bug = run_bug;
    session.on_report = on_report;
    threads_run();
    if (bug.step == NULL)
        session_wind_down();
    session_close();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t length)
{
    if (!session_open(data, length))
        return 0;
    run(false);
    if (bug.was_reported) {
        size_t used = strlen(session.program.options);
        snprintf(session.program.options + used, sizeof session.program.options - used,
                 ",on_misuse=log");
        session_open_program();
        run(true);
    }
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t length, size_t max_length, unsigned seed)
{
    return program_mutate(data, length, max_length, seed, true);
}
