#include "diagnose/lifetime.h"

#include "diagnose/delivery.h"
#include "diagnose/journal.h"
#include "diagnose/leaks.h"
#include "diagnose/profile.h"
#include "diagnose/state.h"
#include "diagnose/statistics.h"
#include "diagnose/suppressions.h"
#include "diagnose/sys/signals.h"
#include "diagnose/tolerance.h"
#include "heap/base/metadata.h"
#include "heap/cache/fork.h"
#include "heap/cache/thread_cache.h"
#include "sys/thread.h"

/* Unlike atexit, this need not tie the handler to this library's destructors. Registered before
 * the program starts, it runs after all of the program's own. */
// NOLINTNEXTLINE(bugprone-reserved-identifier)
int __cxa_atexit(void (*handler)(void *), void *argument, void *module);

bool diagnostics_start(const char *suppressions_path)
{
    if (!config.policy.diagnostics.is_on)
        return true;
    struct diagnostics *state = metadata_new(sizeof *state);
    if (state == NULL || (state->journal = metadata_new(sizeof *state->journal)) == NULL ||
        (config.policy.tolerates && (state->findings = findings_new()) == NULL))
        return false;
    sys_working_directory(state->directory, sizeof state->directory);
    sys_program_path(state->program, sizeof state->program);
    state->suppressions = suppressions_read(suppressions_path);
    config.diagnostics = state; /* only now, since a failed start unmaps the metadata */
    return true;
}

static NEVER_INLINE void write_at_exit(uintptr_t stack_start)
{
    const struct diagnostics_policy *policy = &config.policy.diagnostics;
    struct delivery delivery;
    store_relaxed(&config.diagnostics->is_exiting, true);
    if (policy->logs_misuse)
        tolerance_write_counts();
    if (policy->profile_path[0] != '\0')
        profile_write(policy->profile_path);
    if (policy->leak_sites != 0) {
        profile_write_leaks(delivery_of_notice(&delivery), policy->leak_sites);
        delivery_end(&delivery);
    }
    /* A signal handler may call exit from inside the allocator, whose locks are then held. */
    if (is_call_interrupted() || is_wrecked())
        return;
    if (policy->checks_leaks && !sys_thread()->has_reported)
        leaks_report(stack_start);
    if (policy->exit_stats_level != 0) {
        statistics_write(delivery_to_file(&delivery, policy->stats_path), policy->exit_stats_level,
                         policy->stats_as_json);
        delivery_end(&delivery);
    }
}

/* The frame is small, so that it lays little of main's dead one open to the check for leaks. */
static void at_exit(void *unused)
{
    __builtin_unwind_init();
    /* Saved registers lie above the locals on x86-64, and below them on AArch64. */
    write_at_exit(size_min((uintptr_t)&unused, (uintptr_t)__builtin_frame_address(0)));
}

static void on_profile_signal(int number)
{
    (void)number;
    profile_write(config.policy.diagnostics.profile_path);
}

void diagnostics_attach(void)
{
    const struct diagnostics_policy *policy = &config.policy.diagnostics;
    if (config.diagnostics != NULL)
        store_relaxed(&config.diagnostics->is_attached, true);
    output_check(policy->report_path);
    output_check(policy->stats_path);
    output_check(policy->profile_path);
    int error =
        policy->syslog_path[0] != '\0' ? sys_file_obstacle(policy->syslog_path, FILE_APPEND) : 0;
    if (error != 0)
        output_name_failure(policy->syslog_path, error);
    if (policy->profile_signal != 0 &&
        (policy->profile_path[0] == '\0' ||
         !sys_on_signal((int)policy->profile_signal, on_profile_signal)))
        print_notice("ignoring option \"profile_signal\": it needs \"profile\", and a signal that "
                     "can be caught");
    if ((policy->exit_stats_level != 0 && policy->stats_path[0] == '\0') ||
        ((policy->leak_sites != 0 || policy->checks_leaks) && policy->report_path[0] == '\0'))
        output_keep_stderr();
    if (policy->exit_stats_level != 0 || policy->leak_sites != 0 || policy->checks_leaks ||
        policy->logs_misuse || policy->profile_path[0] != '\0')
        __cxa_atexit(at_exit, NULL, NULL);
}

void diagnostics_in_child(void)
{
    output_drop_stderr();
}
