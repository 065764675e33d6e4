#include "diagnose/diagnostics.h"

#include "diagnose/output.h"
#include "diagnose/statistics.h"
#include "heap/metadata.h"
#include "sys/thread.h"

// NOLINTNEXTLINE(bugprone-reserved-identifier)
int __cxa_atexit(void (*handler)(void *), void *argument, void *module);

bool diagnostics_start(void)
{
    if (config.options.stats == 0)
        return true;
    struct diagnostics *state = config.diagnostics = metadata_new(sizeof *state);
    if (state == NULL)
        return false;
    sys_working_directory(state->directory, sizeof state->directory);
    return true;
}

static void at_exit(void *unused)
{
    (void)unused;
    struct text text;
    store_relaxed(&config.diagnostics->is_exiting, true);
    output_begin(&text, "");
    statistics_write(&text, config.options.stats, false);
    output_end(&text);
}

void diagnostics_watch_exit(void)
{
    if (config.diagnostics == NULL)
        return;
    output_keep_stderr();
    __cxa_atexit(at_exit, NULL, NULL);
}
