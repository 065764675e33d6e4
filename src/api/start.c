#include "api/start.h"

#include "redoubt.h"

#include "api/background.h"
#include "api/built_in.h"
#include "api/launch.h"
#include "api/loader.h"
#include "api/operator_table.h"
#include "api/option_parser.h"
#include "api/policy.h"
#include "api/redirect.h"
#include "diagnose/lifetime.h"
#include "diagnose/report.h"
#include "diagnose/watch.h"
#include "heap/arena/arena_list.h"
#include "heap/arena/huge.h"
#include "heap/base/metadata.h"
#include "heap/cache/cache_list.h"
#include "heap/cache/decay.h"
#include "heap/cache/fork.h"
#include "heap/cache/thread_cache.h"
#include "inspect/patrol.h"
#include "sweep/sweep.h"
#include "sys/modules.h"
#include "sys/process.h"

#include <stdlib.h>

struct startup startup;

/* The loader binds it once, as it does the observers. */
#pragma weak redoubt_default_options

static void read_options(struct options *options)
{
    const char *const sources[] = {built_in_options, redoubt_default_options,
                                   sys_getenv("REDOUBT_OPTIONS")};
    options_parse_sources(options, sources, LENGTH(sources));
    const char *level = sys_getenv("MALLOCSTATS");
    if (level != NULL && *level != '\0' && options->stats == 0 && !options->locked)
        option_set(options, "stats", level);
    if (config.check_log == NULL)
        config.check_log = launch_find_log();
    if (config.check_log != NULL)
        options->exit_check = EXIT_CHECK_WHOLE;
}

static bool start_locked(void)
{
    read_options(&startup.nameplate.options);
    config.policy = policy_derive(&startup.nameplate.options, has_observers());
    config.policy.uses_membarrier = config.policy.uses_membarrier && sys_barrier_start();
    config_start();
    if (!metadata_start())
        return false;
    if (!(address_map_start() && huge_start() && arena_list_start() && cache_list_start() &&
          decay_start() && patrol_start() && sweep_start() &&
          diagnostics_start(startup.nameplate.options.leak_suppressions))) {
        metadata_abandon();
        return false;
    }
    memcpy(startup.nameplate.first_tuning, config.tuning, sizeof startup.nameplate.first_tuning);
    annex()->mark =
        (struct mark){MARK_MAGIC, &annex()->mark, MARK_LAYOUT, REDOUBT_VERSION, &startup.nameplate};
    config_seal();
    store_release(&startup.is_done, true);
    return true;
}

/* clang takes two names for two functions, unless it cannot see one. */
static bool is_malloc_ours(void)
{
    void *(*volatile bound)(size_t) = malloc;
    return bound == own_malloc;
}

/* A sanitizer wraps libc's functions, and calls malloc before the wrappers work. */
static void refuse_sanitizer(void)
{
    static const char message[] = "redoubt: cannot replace malloc under a sanitizer that needs its "
                                  "own; build or run without one of them\n";
    sys_write(2, message, sizeof message - 1);
    sys_exit(1);
}

bool start_now(void)
{
    if (sys_has_sanitizer() && is_malloc_ours())
        refuse_sanitizer();
    lock_take(&startup.lock);
    bool is_first = !load_relaxed(&startup.is_done) && start_locked(); /* the lock orders it */
    lock_drop(&startup.lock);
    /* These may allocate, which by now works. */
    if (is_first) {
        operator_table_start();
        thread_caches_start();
        fork_handlers_start();
    }
    return load_acquire(&startup.is_done);
}

const char own_version[] = REDOUBT_VERSION;

bool is_second_copy(void)
{
    return redoubt_version() != own_version;
}

bool start_unless_unused(void)
{
    return (!sys_has_sanitizer() || is_malloc_ours()) && !is_second_copy() && ensure_started();
}

/* A program that is not position-independent may have an address of its own for our malloc. */
static const char *find_shadow(void)
{
    if (is_malloc_ours())
        return NULL;
    struct module first = module_defining("malloc");
    if (first.segment_count == 0) /* a static program */
        return "";
    return module_address(&first, "malloc") != (uintptr_t)own_malloc ? first.path : NULL;
}

/* Early, so that the fork handlers are the first registered and no sandbox is up yet. */
__attribute__((constructor(102))) static void on_load(void)
{
    if (!start_unless_unused())
        return;
    if (config.policy.redirects_libc) {
        redirect_libc();
        loader_redirect();
    }
    diagnostics_attach();
    startup.nameplate.shadow = find_shadow();
    launch_answer(startup.nameplate.shadow);
    if (config.policy.has_background)
        background_start();
}

/* Late, after the program's own destructors. A signal handler may call exit from inside a call. */
__attribute__((destructor(102))) static void on_unload(void)
{
    if (load_acquire(&startup.is_done) && !is_call_interrupted())
        patrol_at_exit();
    report_stand_back();
}
