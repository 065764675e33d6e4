#include "operations.h"

#include "fakes.h"
#include "model.h"
#include "session.h"
#include "threads.h"

#include "sys/compiler.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

typedef void slot_action(struct slot_model *slot, const struct step *step, size_t size);

static void on_slots(const struct step *step, unsigned stride, slot_action *action)
{
    for (unsigned i = 0; i < step->count; i++) {
        struct slot_model *slot = model_take(step->slot + i * stride);
        if (slot != NULL) {
            action(slot, step, step_size(step, i));
            model_give(slot);
        }
    }
}

static void replace(struct slot_model *slot, const struct step *step, size_t size)
{
    if (slot->block.address != 0)
        model_release(slot, step);
    model_allocate(slot, step, size);
}

static void release(struct slot_model *slot, const struct step *step, size_t size)
{
    (void)size;
    model_release(slot, step);
}

static void inspect(struct slot_model *slot, const struct step *step, size_t size)
{
    model_inspect(slot, step->detail % 2 == 0 ? size : slot->block.size - size);
}

static void run_allocate(const struct step *step)
{
    on_slots(step, 1, replace);
}

/* A stride above one leaves holes. */
static void run_release(const struct step *step)
{
    on_slots(step, step->detail % 4 + 1, release);
}

/* On one slot, it makes a block grow step by step. */
static void run_reallocate(const struct step *step)
{
    on_slots(step, step->detail % 2, model_reallocate);
}

static void run_churn(const struct step *step)
{
    on_slots(step, 0, replace);
}

static void run_inspect(const struct step *step)
{
    on_slots(step, 1, inspect);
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
        model_set_cache(step->slot / SLOTS_PER_GROUP + i, true);
}

static void run_destroy_cache(const struct step *step)
{
    for (unsigned i = 0; i < step->count; i++)
        model_set_cache(step->slot / SLOTS_PER_GROUP + i, false);
}

static void run_flush_cache(const struct step *step)
{
    redoubt_cache_t id = model_borrow_cache(step->slot / SLOTS_PER_GROUP);
    if (id != 0)
        redoubt_cache_flush(id);
    model_return_cache(step->slot / SLOTS_PER_GROUP, id);
}

static void run_flush_thread(const struct step *step)
{
    (void)step;
    redoubt_thread_flush();
}

/* Runs after the key destructors, if at all. */
static void run_exit_thread(const struct step *step)
{
    on_slots(step, 1, step->detail % 4 == 1 ? release : replace);
}

static void run_trim(const struct step *step)
{
    fuzzed_malloc_trim(step->size);
}

/* A request that can never be met weighs enough to bring on a tick. */
static void run_pass_time(const struct step *step)
{
    static const unsigned spans_ms[] = {1, 10, 31, 61, 100, 2500, 5000, 60000};
    shared_add(fake_process.now_ms, spans_ms[step->detail % LENGTH(spans_ms)]);
    if (step->detail / LENGTH(spans_ms) % 4 != 0)
        EXPECT(fuzzed_malloc(SIZE_MAX) == NULL);
}

static void run_tune(const struct step *step)
{
    static const int parameters[] = {M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_MMAP_MAX, M_ARENA_MAX,
                                     M_TOP_PAD};
    fuzzed_mallopt(parameters[step->detail % LENGTH(parameters)], (int)step->size - 1);
}

static void run_check_heap(const struct step *step)
{
    (void)step;
    EXPECT(redoubt_check_heap() == 0);
}

static void run_statistics(const struct step *step)
{
    (void)step;
    unsigned begun = shared_get(model.steps_begun);
    bool is_alone = !threads_run_freely && shared_get(model.steps_running) == 1;
    struct redoubt_stats stats;
    redoubt_get_stats(&stats, sizeof stats);
    if (is_alone && shared_get(model.steps_begun) == begun && stats.arenas != 0 &&
        !model.has_lost_threads)
        model_check_stats(&stats);
}

static void run_describe(const struct step *step)
{
    EXPECT(redoubt_version()[0] != '\0');
    switch (step->detail % 4) {
    case 0:
        EXPECT(redoubt_write_stats(STDERR_FILENO, REDOUBT_STATS_SUMMARY + step->detail / 4 % 4) !=
               EINVAL);
        break;
    case 1:
        fuzzed_malloc_stats();
        (void)redoubt_write_profile("heap.prof");
        EXPECT(fuzzed_mallinfo().uordblks >= 0);
        break;
    case 2: {
        struct mallinfo2 info = fuzzed_mallinfo2();
        EXPECT(info.arena == info.uordblks + info.fordblks);
        break;
    }
    default: {
        char text[256];
        FILE *stream = fmemopen(text, sizeof text, "w");
        EXPECT(fuzzed_malloc_info(0, stream) == 0);
        fclose(stream);
    }
    }
}

/* The run goes on as the parent or as the child. The program's own handlers may use the heap. */
static void run_fork(const struct step *step)
{
    if (fake_process.fork_prepare == NULL)
        return;
    fake_process.fork_prepare();
    if (step->detail & 1)
        on_slots(step, 1, replace);
    if (step->detail & 2)
        (step->detail & 4 ? run_check_heap : run_trim)(step);
    if (step->detail % 32 >= 24 && threads_vanish()) {
        model.has_lost_threads = true;
        fake_process.fork_child();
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
