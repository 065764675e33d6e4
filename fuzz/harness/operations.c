#include "operations.h"

#include "fakes.h"
#include "model.h"
#include "rules.h"
#include "session.h"
#include "store_buffers.h"
#include "survey.h"
#include "threads.h"

#include "api/start.h"
#include "heap/cache/cache.h"
#include "inspect/chores.h"
#include "inspect/patrol.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define BUSY_ROUNDS 192U

typedef void cell_action(struct cell_model *cell, const struct step *step, size_t size);

static void on_cells(const struct step *step, unsigned stride, cell_action *action)
{
    for (unsigned i = 0; i < step->count; i++) {
        struct cell_model *cell = model_take(step->cell + i * stride);
        if (cell != NULL) {
            action(cell, step, step_size(step, i));
            model_give(cell);
        }
    }
}

static void replace(struct cell_model *cell, const struct step *step, size_t size)
{
    if (cell->block.address != 0)
        model_release(cell, step);
    model_allocate(cell, step, size);
}

static void release(struct cell_model *cell, const struct step *step, size_t size)
{
    (void)size;
    model_release(cell, step);
}

static void inspect(struct cell_model *cell, const struct step *step, size_t size)
{
    model_inspect(cell, step->detail % 2 == 0 ? size : cell->block.size - size);
    if (step->detail / 2 % 4 == 1)
        model_protect(cell);
    else if (step->detail / 2 % 4 == 2)
        model_discard(cell);
    else if (step->keeps_from_child)
        model_keep_from_child(cell);
}

static void run_allocate(const struct step *step)
{
    on_cells(step, 1, replace);
}

/* A stride above one leaves holes. */
static void run_release(const struct step *step)
{
    on_cells(step, step->detail % 4 + 1, release);
}

/* On one cell, it makes a block grow step by step. */
static void run_reallocate(const struct step *step)
{
    on_cells(step, step->detail % 2, model_reallocate);
}

static void run_churn(const struct step *step)
{
    unsigned mishaps = actor->refusals + actor->interruptions;
    uint64_t allocations = shared_get(model.allocations), start_ms = sys_now_ms(NULL);
    on_cells(step, 0, replace);
    uint64_t rounds = shared_get(model.allocations) - allocations;
    if (rounds >= BUSY_ROUNDS && step->size_step == 0 && step->allocator == BY_malloc &&
        actor->refusals + actor->interruptions == mishaps)
        rules_after_churn(own_cache(), &model.cells[step->cell].block, rounds, start_ms);
}

static void run_inspect(const struct step *step)
{
    on_cells(step, 1, inspect);
}

static void run_bad_request(const struct step *step)
{
    void *pointer = NULL;
    size_t odd_alignment = 3 * step->alignment;
    EXPECT(fuzzed_aligned_alloc(odd_alignment, step->size) == NULL && errno == EINVAL);
    EXPECT(fuzzed_posix_memalign(&pointer, odd_alignment, step->size) == EINVAL);
    EXPECT(fuzzed_posix_memalign(&pointer, 4, step->size) == EINVAL && pointer == NULL);
    EXPECT(fuzzed_memalign(SIZE_MAX - step->detail, step->size) == NULL && errno == EINVAL);
    EXPECT(fuzzed_memalign(SIZE_MAX / 2 + 1, step->size) == NULL && errno == ENOMEM);
    size_t factor = step->size % 65536 + 2;
    EXPECT(fuzzed_calloc(SIZE_MAX / factor + 1, factor) == NULL && errno == ENOMEM);
}

static void run_create_cache(const struct step *step)
{
    for (unsigned i = 0; i < step->count; i++)
        model_set_cache(step->cell / CELLS_PER_GROUP + i, true);
}

static void run_destroy_cache(const struct step *step)
{
    for (unsigned i = 0; i < step->count; i++)
        model_set_cache(step->cell / CELLS_PER_GROUP + i, false);
}

static void run_flush_cache(const struct step *step)
{
    redoubt_cache_t id = model_borrow_cache(step->cell / CELLS_PER_GROUP);
    if (id != 0)
        redoubt_cache_flush(id);
    model_return_cache(step->cell / CELLS_PER_GROUP, id);
}

static void run_flush_thread(const struct step *step)
{
    (void)step;
    redoubt_thread_flush();
}

/* Runs after the key destructors, if at all. */
static void run_exit_thread(const struct step *step)
{
    on_cells(step, 1, step->detail % 4 == 1 ? release : replace);
}

/* Taken before a call, to tell after it whether the model and the heap can be compared. */
struct watch {
    unsigned steps_begun;
    bool was_alone;
};

static struct watch start_watch(void)
{
    return (struct watch){shared_get(model.steps_begun),
                          !threads_run_freely && shared_get(model.steps_running) == 1};
}

static bool ran_alone(struct watch watch)
{
    return watch.was_alone && shared_get(model.steps_begun) == watch.steps_begun &&
           !model.has_lost_threads;
}

static void run_trim(const struct step *step)
{
    struct watch watch = start_watch();
    unsigned refusals = actor->refusals, exits_ended = model.exits_ended;
    fuzzed_malloc_trim(step->size);
    if (ran_alone(watch) && model.exits_begun == exits_ended && actor->refusals == refusals)
        survey_expect_trimmed();
}

bool operation_chores(unsigned most_rounds)
{
    struct chores chores = {0};
    shared_set(session.has_done_chores, true);
    for (unsigned round = 0; round < most_rounds && load_acquire(&startup.is_done); round++) {
        uint64_t pause_ms = chores_round(&chores, round == 0);
        if (pause_ms == CHORES_DONE)
            return true;
        shared_add(fake_process.now_ms, pause_ms);
    }
    return false;
}

/* A request that can never be met weighs enough to bring on a tick. */
static void run_pass_time(const struct step *step)
{
    static const unsigned spans_ms[] = {1, 10, 31, 61, 100, 2500, 5000, 60000};
    shared_add(fake_process.now_ms, spans_ms[step->detail % LENGTH(spans_ms)]);
    if (step->does_chores)
        operation_chores(1 + step->detail / LENGTH(spans_ms));
    else if (step->detail / LENGTH(spans_ms) % 4 != 0)
        EXPECT(fuzzed_malloc(SIZE_MAX) == NULL);
}

/* A request that fails brings on a tick, and so a step. */
bool operation_patrol_step(void)
{
    if (own_cache() == NULL)
        return false;
    EXPECT(fuzzed_malloc(SIZE_MAX) == NULL);
    return true;
}

static void run_check_heap(const struct step *step)
{
    if (!step->patrols)
        EXPECT(redoubt_check_heap() == 0);
    else if (step->detail % 3 == 1)
        operation_patrol_step();
    else if (load_acquire(&startup.is_done))
        patrol_at_exit();
}

static void run_tune(const struct step *step)
{
    static const int parameters[] = {M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_MMAP_MAX, M_ARENA_MAX,
                                     M_TOP_PAD};
    int parameter = parameters[step->detail % LENGTH(parameters)];
    int value = (int)step->size - 1;
    struct watch watch = start_watch();
    rules_before_tuning(parameter, value);
    if (fuzzed_mallopt(parameter, value) == 1 && ran_alone(watch))
        rules_after_lone_tuning(parameter, value);
}

static void run_statistics(const struct step *step)
{
    (void)step;
    struct watch watch = start_watch();
    struct redoubt_stats stats;
    unsigned refusals = actor->refusals;
    /* Without a barrier it reads other threads' caches as they are. */
    if (session_lacks_barrier())
        store_buffers_land_all();
    redoubt_get_stats(&stats, sizeof stats);
    if (ran_alone(watch) && actor->refusals == refusals && stats.arenas != 0)
        model_check_stats(&stats);
}

static struct mallinfo2 widened_mallinfo(void)
{
    struct mallinfo info = fuzzed_mallinfo();
    return (struct mallinfo2){.arena = (size_t)info.arena,
                              .hblks = (size_t)info.hblks,
                              .hblkhd = (size_t)info.hblkhd,
                              .uordblks = (size_t)info.uordblks,
                              .fordblks = (size_t)info.fordblks};
}

/* It is only an estimate while another thread moves blocks, as one does at its exit. */
static void check_mallinfo(struct mallinfo2 (*read_info)(void))
{
    struct watch watch = start_watch();
    unsigned exits_ended = model.exits_ended;
    store_buffers_land_all(); /* it reads other threads' caches without pausing them */
    struct mallinfo2 info = read_info();
    if (ran_alone(watch) && model.exits_begun == exits_ended)
        model_check_mallinfo(&info);
}

static void run_describe(const struct step *step)
{
    EXPECT(strcmp(redoubt_version(), REDOUBT_VERSION) == 0);
    switch (step->detail % 4) {
    case 0: {
        unsigned refusals = actor->refusals;
        int error =
            redoubt_write_stats(STDERR_FILENO, REDOUBT_STATS_SUMMARY + step->detail / 4 % 4);
        EXPECT(error == 0 || (error == ENOMEM && actor->refusals > refusals));
        break;
    }
    case 1:
        fuzzed_malloc_stats();
        (void)redoubt_write_profile("heap.prof");
        check_mallinfo(widened_mallinfo);
        break;
    case 2:
        check_mallinfo(fuzzed_mallinfo2);
        break;
    default: {
        char text[256];
        FILE *stream = fmemopen(text, sizeof text, "w");
        EXPECT(fuzzed_malloc_info(0, stream) == 0);
        fclose(stream);
    }
    }
}

/* Or the child would be given the same blocks as its parent, in the same order. */
static void expect_no_order_drawn(void)
{
    const struct cache *cache = own_cache();
    for (uint32_t index = 0; cache != NULL && index < CLASS_COUNT; index++)
        EXPECT(cache->bins[index].left == 0);
}

/* The run goes on as the parent or as the child. The program's own handlers may use the heap. */
static void run_fork(const struct step *step)
{
    if (fake_process.fork_prepare == NULL)
        return;
    fake_process.fork_prepare();
    if (step->detail & 1)
        on_cells(step, 1, replace);
    if (step->detail & 2)
        (step->detail & 4 ? run_check_heap : run_trim)(step);
    if (step->detail % 32 >= 24 && threads_vanish()) {
        model.has_lost_threads = true;
        fake_memory_enter_child();
        fake_process.fork_child();
        expect_no_order_drawn();
        model_enter_child(step);
    } else {
        fake_process.fork_parent();
    }
}

void operation_run(const struct step *step)
{
#define AS_RUNNER(name) run_##name,
    static void (*const runners[])(const struct step *step) = {OPERATIONS(AS_RUNNER)};
    shared_add(model.steps_begun, 1);
    shared_add(model.steps_running, 1);
    runners[step->operation](step);
    shared_add(model.steps_running, -1);
}
