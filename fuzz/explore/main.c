/* Runs every schedule of each scenario, within its bounds. ci/explore builds and starts it. */
#include "choices.h"
#include "scenarios.h"

#include "harness/entry_points.h"
#include "harness/session.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define MAX_BOUND 99

static const struct scenario *scenario;
static struct bounds bounds;

/* The flags that trace copies also make the compiler call this; see fuzz/CMakeLists.txt. */
void __asan_handle_no_return(void) // NOLINT(bugprone-reserved-identifier)
{
}

/* Short quarantines, small segments and no patrol keep each schedule short. */
static void run_scenario(void)
{
    session.program = (struct program){.page_bytes = 4096,
                                       .cpu_count = 4,
                                       .address_limit_bytes = SIZE_MAX,
                                       .lacks_membarrier = scenario->lacks_membarrier};
    snprintf(session.program.options, sizeof session.program.options,
             "heap_size=2M,quarantine=1,shuffle=2,patrol=0,%s",
             scenario->options != NULL ? scenario->options : "");
    session_open_program();
    race_open(bounds);
    scenario->run(scenario->size);
    redoubt_check_heap();
    race_close();
    session_wind_down();
}

static bool is_selected(const char *name, char **patterns)
{
    for (char **pattern = patterns; *pattern != NULL; pattern++) {
        if (fnmatch(*pattern, name, 0) == 0)
            return true;
    }
    return *patterns == NULL;
}

static bool all_select_something(char **patterns)
{
    for (; *patterns != NULL; patterns++) {
        size_t index = 0;
        while (index < scenario_count && fnmatch(*patterns, scenarios[index].name, 0) != 0)
            index++;
        if (index == scenario_count) {
            fprintf(stderr, "explore: no scenario matches '%s'; see --list\n", *patterns);
            return false;
        }
    }
    return true;
}

static int replay(const char *name, const char *schedule)
{
    scenario = scenarios;
    while (scenario < scenarios + scenario_count && strcmp(scenario->name, name) != 0)
        scenario++;
    if (scenario == scenarios + scenario_count) {
        fprintf(stderr, "explore: no scenario is named '%s'; see --list\n", name);
        return 2;
    }
    bool passes = choices_search(run_scenario, schedule);
    puts(passes ? "the schedule passes" : "the schedule fails");
    return passes ? 0 : 1;
}

static int explore(char **patterns, bool is_deep, const struct bounds *given)
{
    if (!all_select_something(patterns))
        return 2;
    uint64_t total = 0;
    printf("%-28s %11s %11s %10s\n", "scenario", "preemptions", "late stores", "schedules");
    for (scenario = scenarios; scenario < scenarios + scenario_count; scenario++) {
        if (!is_selected(scenario->name, patterns))
            continue;
        bounds = given != NULL ? *given : is_deep ? scenario->deep : scenario->quick;
        if (!choices_search(run_scenario, NULL)) {
            printf("explore: %s fails after %" PRIu64 " schedules. Replay it with:\n"
                   "ci/explore --replay %s ",
                   scenario->name, choices_schedule_count(), scenario->name);
            choices_print_failed_schedule();
            return 1;
        }
        printf("%-28s %11u %11u %10" PRIu64 "\n", scenario->name, bounds.preemptions,
               bounds.late_stores, choices_schedule_count());
        fflush(stdout);
        total += choices_schedule_count();
    }
    printf("explore: all %" PRIu64 " schedules pass\n", total);
    return 0;
}

static bool parse_bound(const char *text, unsigned *bound)
{
    char *end;
    unsigned long value = strtoul(text, &end, 10);
    *bound = (unsigned)value;
    return end != text && *end == '\0' && value <= MAX_BOUND;
}

int main(int argc, char **argv)
{
    const char *mode = argc > 1 ? argv[1] : "";
    if (strcmp(mode, "--replay") == 0 && argc == 4)
        return replay(argv[2], argv[3]);
    if (strcmp(mode, "--list") == 0 && argc == 2) {
        for (size_t index = 0; index < scenario_count; index++)
            puts(scenarios[index].name);
        return 0;
    }
    struct bounds given;
    if (strcmp(mode, "--bounds") == 0 && argc >= 4 && parse_bound(argv[2], &given.preemptions) &&
        parse_bound(argv[3], &given.late_stores))
        return explore(argv + 4, false, &given);
    bool is_deep = strcmp(mode, "--deep") == 0;
    if (mode[0] == '-' && !is_deep) {
        fputs("explore: bad arguments; see ci/explore --help\n", stderr);
        return 2;
    }
    return explore(argv + 1 + is_deep, is_deep, NULL);
}
