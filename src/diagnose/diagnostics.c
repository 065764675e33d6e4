#include "diagnose/diagnostics.h"

#include "diagnose/output.h"
#include "diagnose/profile.h"
#include "diagnose/report.h"
#include "diagnose/statistics.h"
#include "diagnose/watch.h"
#include "heap/fork.h"
#include "heap/metadata.h"
#include "sys/thread.h"

/* Unlike atexit, this need not tie the handler to this library's destructors. Registered before
 * the program starts, it runs after all of the program's own. */
// NOLINTNEXTLINE(bugprone-reserved-identifier)
int __cxa_atexit(void (*handler)(void *), void *argument, void *module);

static uint64_t exit_stats_level(void)
{
    const struct options *options = &config.options;
    bool is_implied = options->stats_json || options->stats_file[0] != '\0';
    return options->stats == 0 && is_implied ? STATS_SUMMARY : options->stats;
}

bool diagnostics_start(void)
{
    const struct options *options = &config.options;
    uint64_t interval = options->profile[0] != '\0' ? options->profile_sample : 0;
    if (options->leaks != 0)
        interval = 1;
    bool watches_all = options->track || has_observers() || interval == 1;
    bool watches = watches_all || interval != 0 || options->guard_sample != 0;
    if (!watches && exit_stats_level() == 0 && options->report_file[0] == '\0')
        return true;
    struct diagnostics *state = config.diagnostics = metadata_new(sizeof *state);
    if (state == NULL)
        return false;
    state->watches_blocks = watches;
    state->watches_every_block = watches_all;
    state->profile_interval_bytes = interval;
    sys_working_directory(state->directory, sizeof state->directory);
    sys_program_path(state->program, sizeof state->program);
    return true;
}

static void at_exit(void *unused)
{
    (void)unused;
    const struct options *options = &config.options;
    struct text text;
    store_relaxed(&config.diagnostics->is_exiting, true);
    if (options->profile[0] != '\0')
        profile_write(options->profile);
    if (options->leaks != 0) {
        output_begin(&text, options->report_file);
        profile_write_leaks(&text, options->leaks);
        output_end(&text);
    }
    /* A signal handler may call exit from inside the allocator, whose locks are then held. */
    const struct cache *cache = sys_thread()->cache;
    if (exit_stats_level() != 0 && (cache == NULL || !load_relaxed(&cache->busy))) {
        output_begin(&text, options->stats_file);
        statistics_write(&text, exit_stats_level(), options->stats_json);
        output_end(&text);
    }
}

static void on_profile_signal(int number)
{
    (void)number;
    profile_write(config.options.profile);
}

void diagnostics_attach(void)
{
    const struct options *options = &config.options;
    if (config.diagnostics != NULL)
        store_relaxed(&config.diagnostics->is_attached, true);
    if (options->guard_sample != 0)
        sys_watch_faults(report_guard_fault);
    if (options->profile_signal != 0 &&
        (options->profile[0] == '\0' ||
         !sys_on_signal((int)options->profile_signal, on_profile_signal))) {
        struct text text = {.descriptor = STDERR_DESCRIPTOR};
        print(&text, "redoubt: ignoring option \"profile_signal\": it needs \"profile\", and a "
                     "signal that can be caught\n");
        text_flush(&text);
    }
    if (exit_stats_level() != 0 || options->leaks != 0)
        output_keep_stderr();
    if (exit_stats_level() != 0 || options->leaks != 0 || options->profile[0] != '\0')
        __cxa_atexit(at_exit, NULL, NULL);
}

void diagnostics_for_locks(void (*apply)(struct lock *lock))
{
    apply(&config.diagnostics->records.lock);
}

void diagnostics_in_child(void)
{
    output_drop_stderr();
}
