#include "session.h"

#include "entry_points.h"
#include "fakes.h"
#include "model.h"
#include "operations.h"
#include "rules.h"
#include "stale.h"
#include "survey.h"
#include "threads.h"

#include "api/option_parser.h"
#include "api/start.h"
#include "diagnose/lifetime.h"
#include "diagnose/report.h"
#include "heap/base/config.h"
#include "heap/base/ledger.h"
#include "heap/cache/bins.h"
#include "inspect/patrol.h"
#include "sys/thread.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define MOST_CHORE_ROUNDS 5000U

struct session session;

void finding(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("FINDING: ", stderr);
    // NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): clang-tidy 14 loses track of va_start
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    if (actor != NULL && actor->step != NULL)
        fprintf(stderr, "\n  at step %td", actor->step - session.program.steps);
    fputs("\n", stderr);
    abort();
}

static void prepare(void)
{
    actors_reset();
    entry_points_warm_up();
}

static void begin(void)
{
    session.is_open = true;
    EXPECT(options_parse(&session.options, session.program.options));
    rules_reset();
}

/* An engine's first input is no program, and so takes the warm-up out of the others' coverage. */
bool session_open(const uint8_t *data, size_t length)
{
    prepare();
    if (!program_decode(&session.program, data, length))
        return false;
    begin();
    return true;
}

void session_open_program(void)
{
    prepare();
    begin();
}

/* A thread whose key could not be set leaves its cache behind. */
static bool can_reach_all_caches(void)
{
    return !model.has_lost_threads &&
           (fake_process.unwatched_threads == 0 || !session_lacks_barrier());
}

static void expect_empty_heap(void)
{
    struct redoubt_stats stats;
    redoubt_get_stats(&stats, sizeof stats);
    model_check_stats(&stats);
    EXPECT(stats.live_bytes == 0 && stats.cached_bytes == 0 && stats.slab_free_bytes == 0);
    EXPECT(stats.thread_caches <= fake_process.unwatched_threads + 1);
    EXPECT(stats.quarantined_bytes == 0 && stats.dirty_bytes == 0);
    EXPECT(stats.footprint_bytes == stats.metadata_bytes);
    EXPECT(stats.mapped_bytes == config.ledger->metadata_mapped_bytes);
    EXPECT(config.ledger->region_count == 0 && config.ledger->guard_maps == 0);
    EXPECT(config.ledger->idle_bytes == 0 && config.ledger->empty_bytes == 0);
    EXPECT(stats.mapped_bytes == fake_memory_mapped_bytes() || fake_memory_may_leak());
}

static void check_mallinfo(void)
{
    if (!startup.is_done || model.has_lost_threads)
        return;
    struct mallinfo2 info = fuzzed_mallinfo2();
    model_check_mallinfo(&info);
}

/* Once the background thread sleeps, all that was free has gone back. That thread has no cache, so
 * the caller's is emptied first: a chunk in it would pin the rest of a large system page. */
static void check_chores(void)
{
    if (!session.has_done_chores || !startup.is_done || !can_reach_all_caches())
        return;
    struct cache *cache = own_cache();
    if (cache != NULL) {
        cache_enter(cache);
        cache_drain(cache, NULL);
        cache_leave(cache);
    }
    EXPECT(operation_chores(MOST_CHORE_ROUNDS));
    struct redoubt_stats stats;
    redoubt_get_stats(&stats, sizeof stats);
    if (tuning_get(TUNING_TRIM_THRESHOLD) != UINT64_MAX && !session.program.memory_is_locked)
        EXPECT(stats.dirty_bytes == 0 && stats.cached_bytes == 0);
}

/* The first trim ends any sweep, which a pointer could escape by moving. */
static void check_pointers_in_blocks(void)
{
    if (!session.options.sweep || threads_run_freely || model.has_lost_threads)
        return;
    fuzzed_malloc_trim(0);
    stale_swap_with_blocks();
    fuzzed_malloc_trim(0);
    stale_expect_in_limbo();
    stale_swap_with_blocks();
}

void session_wind_down(void)
{
    /* What the library's constructor and the program's exit would add. */
    if (startup.is_done) {
        diagnostics_attach();
        patrol_at_exit();
    }
    if (fake_process.at_exit != NULL)
        fake_process.at_exit(NULL);
    (void)fake_process_take_output();
    check_mallinfo();
    check_pointers_in_blocks();
    model_release_all();
    check_mallinfo();
    redoubt_check_heap();
    if (session.options.sweep && !model.has_lost_threads) {
        fuzzed_malloc_trim(0);
        stale_expect_in_limbo();
        redoubt_check_heap();
        stale_drop_all();
    }
    check_chores();
    size_t refused_bytes = rules_ask_for_room();
    stale_drop_all();
    /* A trim that closely follows another leaves the other threads' caches alone. */
    fake_process.now_ms += 1000;
    fuzzed_malloc_trim(0);
    redoubt_check_heap();
    if (startup.is_done && can_reach_all_caches())
        expect_empty_heap();
    if (refused_bytes != 0 && can_reach_all_caches())
        rules_expect_no_room(refused_bytes);
}

void session_close(void)
{
    session.is_open = false;
    session.has_done_chores = false;
    session.times_out = false;
    session.run_bug = NULL;
    session.on_report = NULL;
    session.on_block = NULL;
    session.on_sleep = NULL;
    threads_reset();
    model_reset();
    metadata_watch_reset();
    fake_memory_reset();
    survey_reset();
    fake_process_reset();
    mprotect(&config, sizeof config, PROT_READ | PROT_WRITE);
    memset(&config, 0, sizeof config);
    memset(&startup, 0, sizeof startup);
    has_first_report = false;
}

// NOLINTBEGIN(bugprone-reserved-identifier)
bool __real_lock_try_for(struct lock *lock, uint64_t milliseconds);

/* The model knows no emergency blocks, so a wait for a fork runs out only where a scenario asks for that. */
bool __wrap_lock_try_for(struct lock *lock, uint64_t milliseconds)
{
    if (session.times_out)
        return __real_lock_try_for(lock, milliseconds);
    lock_take(lock);
    return true;
}
// NOLINTEND(bugprone-reserved-identifier)

/* The sanitizers ask for these before they can check anything, AFL++'s counters included. */
#define EARLY __attribute__((disable_sanitizer_instrumentation))

// NOLINTBEGIN(bugprone-reserved-identifier)
/* A fibre that is dropped in mid-call would leak its fake stack. The harness allocates nothing. */
EARLY const char *__asan_default_options(void)
{
    return "detect_stack_use_after_return=0:detect_leaks=0:handle_sigill=1";
}

/* Not abort_on_error: libFuzzer's handler would wait for a lock that the report holds. It would too
 * if its own calls of malloc, after a finding, were reported. */
EARLY const char *__tsan_default_options(void)
{
    return "halt_on_error=1:handle_sigill=1:report_signal_unsafe=0";
}

/* The engine's counters and its tables of compared strings, which clang 14 lets ThreadSanitizer see. */
EARLY const char *__tsan_default_suppressions(void)
{
    return "race:__TMC_END__\nrace:__start___sancov_cntrs\nrace:fuzzer::TPC\n";
}
// NOLINTEND(bugprone-reserved-identifier)
