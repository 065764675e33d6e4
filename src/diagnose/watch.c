#include "diagnose/watch.h"

#include "diagnose/output.h"
#include "diagnose/report.h"
#include "diagnose/state.h"
#include "heap/block/validator.h"
#include "sys/thread.h"

#include <errno.h>

/* To see whether the program has displaced our handler takes a system call, so in a long run few calls do. */
enum {
    EAGER_CALLS = 4096,
    LATER_CALLS_PER_LOOK = 64,
};

typedef void observer(void *block, size_t size, const void *caller);

/* The loader binds these once, in memory that then turns read-only: no hook is there to overwrite. */
extern EXPORT observer redoubt_on_allocate __attribute__((weak));
extern EXPORT observer redoubt_on_free __attribute__((weak));

bool has_observers(void)
{
    return redoubt_on_allocate != NULL || redoubt_on_free != NULL;
}

static void observe(observer *function, uintptr_t block, size_t size, const void *caller)
{
    struct thread *thread = sys_thread();
    if (function == NULL || thread->observing)
        return;
    int saved_errno = errno;
    const char *call = thread->call;
    thread->observing = true;
    function((void *)block, size, caller);
    thread->observing = false;
    thread->call = call;
    errno = saved_errno;
}

/* Runtimes such as Rust's do without a SIGSEGV handler if they find one at start-up, by when libc
 * has allocated and freed a few blocks for them. So ours comes with the first guarded block, and
 * goes again with the last for as long as libc alone has handled them. */
static void update_handler(int block_change, const void *caller)
{
    struct diagnostics *state = config.diagnostics;
    uint64_t calls = add_relaxed(&state->guarded_calls, 1);
    if (calls > EAGER_CALLS && calls % LATER_CALLS_PER_LOOK != 0)
        return;
    bool is_early = !load_relaxed(&state->keeps_handler) && load_relaxed(&state->is_attached) &&
                    is_single_threaded() && frame_is_in((uintptr_t)caller, "/libc.so");
    if (!is_early)
        store_relaxed(&state->keeps_handler, true);
    if (is_early && (state->early_guarded_blocks += block_change) == 0)
        sys_unwatch_faults();
    else
        sys_watch_faults(report_guard_fault);
}

static void note_skipped_guard(void)
{
    add_relaxed(&config.ledger->guards_skipped, 1);
    enum isolation_limit limit = huge_isolation_limit();
    /* Relaxed: the flag only picks the thread that speaks. */
    if (limit == ISOLATION_ALLOWED || exchange_relaxed(&config.diagnostics->has_named_limit, true))
        return;
    const char *lead = "some sampled blocks now go without guards: raise the option";
    if (limit == ISOLATION_AT_BLOCKS)
        print_notice("%s guard_blocks=%lu", lead, config.policy.max_isolated_blocks);
    else
        print_notice("%s guard_maps=%lu, and vm.max_map_count with it", lead,
                     config.policy.max_guard_maps);
}

void watch_allocated(uintptr_t block, size_t size, const struct sample *sample, const void *caller)
{
    if (sample->is_guarded) {
        struct block found = block_find(block);
        if (block_is_isolated(&found))
            update_handler(1, caller);
        else
            note_skipped_guard();
    }
    if (config.policy.diagnostics.tracks || sample->is_guarded || sample->weight != 0) {
        struct trace trace;
        trace_capture(&trace, caller);
        journal_allocated(block, size, sample->weight, &trace);
    }
    observe(redoubt_on_allocate, block, size, caller);
}

bool watch_freeing(uintptr_t pointer, struct trace *trace, const void *caller)
{
    struct block block = block_find(pointer);
    if (block.start != pointer || !state_is_live(block.word) || !state_is_watched(block.word))
        return false;
    bool is_guarded = block_is_isolated(&block);
    if (is_guarded)
        update_handler(-1, caller);
    trace->depth = 0;
    if (config.policy.diagnostics.tracks || is_guarded)
        trace_capture(trace, caller);
    observe(redoubt_on_free, pointer, block.size, caller);
    return true;
}

void watch_kept(uintptr_t block, size_t size, const void *caller)
{
    observe(redoubt_on_allocate, block, size, caller);
}
