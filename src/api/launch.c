#include "api/launch.h"

#include "diagnose/output.h"
#include "diagnose/sys/signals.h"
#include "diagnose/trace.h"
#include "heap/base/config.h"
#include "sys/process.h"

#include <pthread.h>
#include <string.h>

struct check_log *launch_find_log(void)
{
    const char *path = sys_getenv(CHECK_LOG_VARIABLE);
    struct check_log *log = path != NULL ? check_log_open(path) : NULL;
    if (path != NULL && log == NULL)
        print_notice("--check will not hear of this process: no log at \"%s\"", path);
    return log;
}

static bool is_the_command(void)
{
    const char *launched = sys_getenv(LAUNCHED_VARIABLE);
    if (launched == NULL)
        return false;
    struct text own = {.descriptor = -1};
    print(&own, "%lu", (uint64_t)sys_process_id());
    return strcmp(own.buffer, launched) == 0;
}

static void log_crash(int number)
{
    check_log_death(config.check_log, program_path(), number, "");
    raise(number);
}

/* The launcher is to learn how this process ends. Where the kernel cannot tell it, a handler does. */
static void enrol(void)
{
    const char *path = config.check_log->roll_path;
    if (path[0] == '\0' || !sys_process_introduce(path, program_path()))
        sys_on_crash(log_crash);
}

/* Only the command itself warns: a build may start one such program hundreds of times. */
void launch_answer(const char *shadow)
{
    struct check_log *log = config.check_log;
    if (log != NULL) {
        add_relaxed(shadow == NULL ? &log->served_programs : &log->shadowed_programs, 1);
        enrol();
        pthread_atfork(NULL, NULL, enrol);
    } else if (sys_getenv(CHECK_ROLL_VARIABLE) != NULL && sys_getenv(CHECK_LOG_VARIABLE) == NULL) {
        sys_process_introduce(sys_getenv(CHECK_ROLL_VARIABLE), CHECK_ROLL_EXCUSED);
    }
    if (shadow != NULL && is_the_command())
        print_notice("%s: warning: its malloc comes before Redoubt's, so nothing is protected "
                     "unless it passes calls on",
                     shadow[0] != '\0' ? shadow : program_path());
}
