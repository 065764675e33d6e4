/* REDOUBT_OPTIONS, judged by which bugs a new process then catches. */
#include "with_cmocka.h"

#include <fcntl.h>

static void execute_scenario(void *options_and_name)
{
    const char **pair = options_and_name;
    setenv("REDOUBT_OPTIONS", pair[0], 1);
    dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
    execl(SCENARIOS_PATH, "scenarios", pair[1], "100", NULL);
    _exit(127);
}

static struct outcome run(const char *options, const char *scenario)
{
    return run_in_child(execute_scenario, (const char *[]){options, scenario});
}

static enum preset preset_under(const char *options)
{
    if (run(options, "new-then-free").signal == SIGABRT)
        return PRESET_STRICT;
    return run(options, "write-after-free-start").signal == SIGABRT ? PRESET_DEFAULT : PRESET_FAST;
}

/* What a program with no detectable bug prints. */
static struct outcome run_quietly(const char *options)
{
    struct outcome outcome = run(options, "read-overflow");
    assert_true(succeeded(outcome));
    return outcome;
}

TEST(valid_spellings_are_accepted_in_silence)
{
    static const struct {
        const char *options;
        enum preset acts_as;
    } rows[] = {
        {"", PRESET_DEFAULT},
        {" , ,", PRESET_DEFAULT},
        {"preset=default", PRESET_DEFAULT},
        {"preset=fast", PRESET_FAST},
        {"preset=strict", PRESET_STRICT},
        {"PRESET=Strict", PRESET_STRICT},
        {"  preset = strict , arenas = 2 ,", PRESET_STRICT},
        {"preset=strict,preset=fast", PRESET_FAST},
        {"check_family=1", PRESET_STRICT},
        {"quarantine_bytes=64k,cache_budget=8M,limit=1G", PRESET_DEFAULT},
        /* A single option overrides the preset, on either side of it. */
        {"preset=strict,check_family=0", PRESET_DEFAULT},
        {"check_family=0,preset=strict", PRESET_DEFAULT},
    };
    FOR_EACH (row, rows) {
        assert_string_equal(run_quietly(row->options).output, "");
        if (preset_under(row->options) != row->acts_as)
            fail_msg("'%s' had the wrong effect", row->options);
    }
}

TEST(bad_options_are_named_and_the_rest_still_count)
{
    static const char *const bad[][2] = {
        {"no_such_option=1", "no_such_option"},
        {"canar=0", "canar"},
        {"canary_x=0", "canary_x"},
        {"preset=paranoid", "preset"},
        {"check_freed=3", "check_freed"},
        {"arenas=1000000", "arenas"},
        {"arenas=-1", "arenas"},
        {"arenas=", "arenas"},
        {"arenas", "arenas"},
        {"cache_budget=12Q", "cache_budget"},
        {"decay_ms=18446744073709551617", "decay_ms"},
        {"quarantine_bytes=17179869184G", "quarantine_bytes"},
        {"%s%n=1", "%s%n"},
    };
    FOR_EACH (row, bad) {
        char options[128];
        snprintf(options, sizeof options, "%s,check_family=1", (*row)[0]);
        struct outcome outcome = run_quietly(options);
        if (strncmp(outcome.output, "redoubt: ", 9) != 0 || !strstr(outcome.output, (*row)[1]))
            fail_msg("'%s' gave '%s'", options, outcome.output);
        assert_int_equal(preset_under(options), PRESET_STRICT);
    }
}

TEST(hostile_text_stays_text)
{
    static char long_name[20000];
    assert_non_null(
        strstr(run_quietly(memset(long_name, 'a', sizeof long_name - 1)).output, "aaaa"));
    assert_null(strchr(run_quietly("a\033[2Jb=1").output, '\033'));
}

TEST(stats_are_printed_at_exit)
{
    assert_non_null(strpbrk(run_quietly("stats=1").output, "123456789"));
    setenv("MALLOCSTATS", "1", 1);
    struct outcome outcome = run_quietly("");
    unsetenv("MALLOCSTATS");
    assert_non_null(strpbrk(outcome.output, "123456789"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(valid_spellings_are_accepted_in_silence),
        cmocka_unit_test(bad_options_are_named_and_the_rest_still_count),
        cmocka_unit_test(hostile_text_stays_text),
        cmocka_unit_test(stats_are_printed_at_exit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
