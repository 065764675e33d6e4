/* Runs every schedule of each scenario, within its bounds. ci/explore builds and starts it. */
#include "choices.h"
#include "fingerprint.h"
#include "litmus.h"
#include "orders.h"
#include "scenarios.h"

#include "harness/entry_points.h"
#include "harness/model.h"
#include "harness/session.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_BOUND 99
/* See race_open. */
#define QUICK_DEPTH 2
#define DEEP_DEPTH 3

static const struct scenario *scenario;
static struct bounds bounds;
static unsigned depth = QUICK_DEPTH;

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
    model_reset(); /* which saves each schedule a fault for each of its pages */
    race_open(bounds, depth, SCENARIO_THREADS);
    scenario->run(scenario->size);
    /* Wider runs check every end. So does a sweep, whose model has state of its own. */
    if (depth == QUICK_DEPTH && !session.options.sweep && !choices_end_is_new(fingerprint()))
        return;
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

/* The litmus tests come first. */
static const char *name_at(size_t index)
{
    return index < litmus_count ? litmus_name(index) : scenarios[index - litmus_count].name;
}

static bool all_select_something(char **patterns)
{
    for (; *patterns != NULL; patterns++) {
        size_t index = 0;
        while (index < litmus_count + scenario_count && fnmatch(*patterns, name_at(index), 0) != 0)
            index++;
        if (index == litmus_count + scenario_count) {
            fprintf(stderr, "explore: no scenario matches '%s'; see --list\n", *patterns);
            return false;
        }
    }
    return true;
}

/* `weakened` names an order, or is NULL. */
static int replay(const char *name, const char *schedule, const char *weakened)
{
    scenario = scenarios;
    while (scenario < scenarios + scenario_count && strcmp(scenario->name, name) != 0)
        scenario++;
    if (scenario == scenarios + scenario_count) {
        fprintf(stderr, "explore: no scenario is named '%s'; see --list\n", name);
        return 2;
    }
    if (weakened != NULL) {
        const struct order *order, *end;
        size_t count = orders_list(&order);
        for (end = order + count; order < end && strcmp(order->name, weakened) != 0;)
            order++;
        if (order == end) {
            fprintf(stderr, "explore: no order is named '%s'; see --orders\n", weakened);
            return 2;
        }
        order_set_weak(order, true);
    }
    bool passes = choices_search(run_scenario, schedule);
    puts(passes ? "the schedule passes" : "the schedule fails");
    return passes ? 0 : 1;
}

static void print_replay(const char *weakened)
{
    printf("ci/explore --replay %s ", scenario->name);
    choices_print_failed_schedule();
    printf("%s%s\n", weakened != NULL ? " " : "", weakened != NULL ? weakened : "");
}

static bool passes_or_says_why(void)
{
    if (choices_search(run_scenario, NULL))
        return true;
    printf("explore: %s fails after %" PRIu64 " schedules. Replay it with:\n", scenario->name,
           choices_schedule_count());
    print_replay(NULL);
    return false;
}

static int explore(char **patterns, bool is_deep, const struct bounds *given)
{
    if (!all_select_something(patterns))
        return 2;
    uint64_t total = 0;
    depth = given != NULL ? 2 * MAX_BOUND : is_deep ? DEEP_DEPTH : QUICK_DEPTH;
    printf("%-30s %11s %11s %10s\n", "scenario", "preemptions", "late stores", "schedules");
    for (size_t index = 0; index < litmus_count + scenario_count; index++) {
        if (!is_selected(name_at(index), patterns))
            continue;
        if (index < litmus_count) {
            if (!litmus_passes(index)) {
                printf("explore: %s fails, so the memory model is wrong\n", name_at(index));
                return 1;
            }
            printf("%-54s", name_at(index));
        } else {
            scenario = &scenarios[index - litmus_count];
            bounds = given != NULL ? *given : is_deep ? scenario->deep : scenario->quick;
            if (!passes_or_says_why())
                return 1;
            printf("%-30s %11u %11u", scenario->name, bounds.preemptions, bounds.late_stores);
        }
        printf(" %10" PRIu64 "\n", choices_schedule_count());
        total += choices_schedule_count();
    }
    printf("explore: all %" PRIu64 " schedules pass\n", total);
    return 0;
}

/* Weakening. A first run of each scenario, with nothing weakened, shows which orders it could miss. */

struct survey {
    const struct scenario *scenario;
    uint64_t schedule_count;
    bool mattered[MAX_ORDERS];
};

static int by_schedule_count(const void *first, const void *second)
{
    const struct survey *a = first, *b = second;
    return (a->schedule_count > b->schedule_count) - (a->schedule_count < b->schedule_count);
}

/* The shortest come first. Those that are not selected show no order. */
static bool take_surveys(struct survey *surveys, char **patterns)
{
    const struct order *orders;
    size_t count = orders_list(&orders);
    for (scenario = scenarios; scenario < scenarios + scenario_count; scenario++) {
        struct survey *survey = &surveys[scenario - scenarios];
        if (!is_selected(scenario->name, patterns))
            continue;
        for (size_t index = 0; index < count; index++)
            order_watch(&orders[index], &survey->mattered[index]);
        bounds = scenario->quick;
        if (!passes_or_says_why())
            return false;
        survey->scenario = scenario;
        survey->schedule_count = choices_schedule_count();
    }
    for (size_t index = 0; index < count; index++)
        order_watch(&orders[index], NULL);
    qsort(surveys, scenario_count, sizeof *surveys, by_schedule_count);
    return true;
}

static bool is_caught(const struct order *order, size_t index, const struct survey *surveys)
{
    bool fails = false;
    order_set_weak(order, true);
    for (const struct survey *survey = surveys; !fails && survey < surveys + scenario_count;
         survey++) {
        if (!survey->mattered[index])
            continue;
        scenario = survey->scenario;
        bounds = scenario->quick;
        fails = !choices_search(run_scenario, NULL);
    }
    order_set_weak(order, false);
    return fails;
}

static const char *reason_to_keep(const struct order *order)
{
    for (size_t index = 0; index < unshown_count; index++) {
        if (fnmatch(unshown[index].pattern, order->name, 0) == 0)
            return unshown[index].reason;
    }
    return NULL;
}

static bool selects_an_order(const char *pattern)
{
    const struct order *orders;
    for (size_t index = orders_list(&orders); index-- > 0;) {
        if (fnmatch(pattern, orders[index].name, 0) == 0)
            return true;
    }
    fprintf(stderr, "explore: no order matches '%s'; see --orders\n", pattern);
    return false;
}

static int weaken(const char *order_pattern, char **patterns)
{
    if (!all_select_something(patterns) || !selects_an_order(order_pattern))
        return 2;
    const struct order *orders;
    size_t count = orders_list(&orders);
    struct survey *surveys = choices_share(scenario_count * sizeof *surveys);
    if (!take_surveys(surveys, patterns))
        return 1;
    unsigned caught = 0, kept = 0, wrong = 0;
    for (const struct order *order = orders; order < orders + count; order++) {
        if (fnmatch(order_pattern, order->name, 0) != 0)
            continue;
        printf("== %s, at %s:%d\n", order->name, order->path, order->line);
        const char *reason = reason_to_keep(order);
        bool fails = is_caught(order, (size_t)(order - orders), surveys);
        if (fails) {
            printf("%s: ", reason == NULL ? "caught" : "WRONG: it is in unshown.c, but caught");
            print_replay(order->name);
        } else if (reason != NULL) {
            printf("kept: %s\n", reason);
        } else {
            puts("WRONG: no scenario needs it. Add one, relax it, or give a reason in unshown.c.");
        }
        ++*(fails == (reason != NULL) ? &wrong : fails ? &caught : &kept);
    }
    printf("explore: %u orders are caught, %u kept unshown, and %u wrong\n", caught, kept, wrong);
    return wrong == 0 ? 0 : 1;
}

/* It fails on a reason that has outlived its order. */
static int list_orders(void)
{
    const struct order *orders;
    size_t count = orders_list(&orders);
    for (const struct order *order = orders; order < orders + count; order++)
        printf("%-52s %s:%d\n", order->name, order->path, order->line);
    bool are_used = true;
    for (size_t index = 0; index < unshown_count; index++)
        are_used &= selects_an_order(unshown[index].pattern);
    return are_used ? 0 : 1;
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
    setvbuf(stdout, NULL, _IOLBF, 0);
    const char *mode = argc > 1 ? argv[1] : "";
    if (strcmp(mode, "--replay") == 0 && (argc == 4 || argc == 5))
        return replay(argv[2], argv[3], argv[4]);
    if (strcmp(mode, "--weaken") == 0 && argc >= 3)
        return weaken(argv[2], argv + 3);
    if (strcmp(mode, "--orders") == 0 && argc == 2)
        return list_orders();
    if (strcmp(mode, "--list") == 0 && argc == 2) {
        for (size_t index = 0; index < litmus_count + scenario_count; index++)
            puts(name_at(index));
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
