#include "launcher/inspect.h"

#include "launcher/fail.h"
#include "launcher/help.h"
#include "launcher/metrics.h"
#include "launcher/view.h"
#include "launcher/witness.h"

#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define CLEAR_SCREEN "\033[H\033[J"

enum {
    LONGEST_PAUSE_SECONDS = 86400
};

static int parse_count(const char *text, long most, const char *problem)
{
    char *end;
    long count = strtol(text, &end, 10);
    while (isspace((unsigned char)*end))
        end++;
    if (*end != '\0' || count < 1 || count > most)
        fail(EXIT_USAGE, text, problem);
    return (int)count;
}

enum form {
    FORM_TEXT,
    FORM_JSON,
    FORM_METRICS,
};

static bool is_launcher(const struct look *look)
{
    return look->survey.verdict == VERDICT_ABSENT && (strcmp(look->target.name, "redoubt") == 0 ||
                                                      strcmp(look->target.name, WITNESS_NAME) == 0);
}

/* After `redoubt COMMAND &`, the id that the shell gives is the launcher's. */
static void look_at_command(struct look *look)
{
    survey_take(&look->target, &look->survey);
    for (pid_t child; is_launcher(look) && (child = target_first_child(&look->target)) != 0;) {
        close(look->target.folder);
        look->target = target_find(child);
        survey_take(&look->target, &look->survey);
    }
    if (look->survey.verdict == VERDICT_UNKNOWN)
        fail(EXIT_CANNOT_TELL, formatted("process %d", look->target.id), look->survey.problem);
}

/* Adds the descendants of the first, but for launchers and those that end meanwhile. Returns the new count. */
static size_t look_at_descendants(struct look **looks)
{
    pid_t *members;
    size_t member_count = target_list_tree((*looks)->target.id, &members), count = 1;
    if ((*looks = reallocarray(*looks, member_count, sizeof **looks)) == NULL)
        fail(EXIT_CANNOT_TELL, "inspect", strerror(errno));
    for (size_t i = 1; i < member_count; i++) {
        struct look *look = &(*looks)[count];
        look->target = target_find(members[i]);
        survey_take(&look->target, &look->survey);
        close(look->target.folder);
        count += look->target.folder >= 0 && look->survey.problem != target_has_ended &&
                 !is_launcher(look);
    }
    free(members);
    return count;
}

static int status_of(const struct look *looks, size_t count)
{
    int status = EXIT_SUCCESS;
    for (const struct look *look = looks; look < looks + count && status != EXIT_CANNOT_TELL;
         look++) {
        if (look->survey.verdict != VERDICT_SERVES)
            status = look->survey.verdict == VERDICT_UNKNOWN ? EXIT_CANNOT_TELL : EXIT_FAILURE;
    }
    return status;
}

/* With no pause, looks once. */
static int show(pid_t process, bool is_tree, enum form form, unsigned pause_seconds)
{
    struct look *looks = malloc(sizeof *looks);
    if (looks == NULL)
        fail(EXIT_CANNOT_TELL, "inspect", strerror(errno));
    looks->target = target_find(process);
    for (;; sleep(pause_seconds)) {
        look_at_command(looks);
        size_t count = is_tree ? look_at_descendants(&looks) : 1;
        if (pause_seconds != 0 && form == FORM_TEXT)
            fputs(isatty(STDOUT_FILENO) ? CLEAR_SCREEN : "\n", stdout);
        for (size_t i = 0; form == FORM_JSON && i < count; i++)
            view_as_json(&looks[i].target, &looks[i].survey);
        if (form == FORM_METRICS)
            metrics_write(looks, count);
        else if (form == FORM_TEXT && is_tree)
            view_as_table(looks, count);
        else if (form == FORM_TEXT)
            view_as_text(&looks->target, &looks->survey, pause_seconds != 0);
        flush_output(EXIT_CANNOT_TELL);
        if (looks->survey.verdict != VERDICT_SERVES || pause_seconds == 0) {
            int status = status_of(looks, count);
            free(looks);
            return status;
        }
    }
}

int inspect(int count, char **arguments)
{
    static const struct option flags[] = {
        {"json", no_argument, NULL, 'j'}, {"prometheus", no_argument, NULL, 'm'},
        {"tree", no_argument, NULL, 't'}, {"watch", optional_argument, NULL, 'w'},
        {"help", no_argument, NULL, 'h'}, {0}};
    enum form form = FORM_TEXT;
    bool is_tree = false;
    int pause_seconds = 0, process = 0;
    for (int at = 1, flag; (flag = getopt_long(count, arguments, "-:jmtwh", flags, NULL)) != -1;
         at = optind) {
        if (flag == 'j' || flag == 'm') {
            form = flag == 'j' ? FORM_JSON : FORM_METRICS;
        } else if (flag == 't') {
            is_tree = true;
        } else if (flag == 'w') {
            pause_seconds = parse_count(optarg != NULL ? optarg : "1", LONGEST_PAUSE_SECONDS,
                                        "not a number of seconds from 1 to 86400");
        } else if (flag == 'h') {
            print_help();
            return EXIT_SUCCESS;
        } else if (flag == 1 && process == 0) {
            process = parse_count(arguments[at], INT_MAX, "not a process id" SEE_HELP);
        } else {
            fail(EXIT_USAGE, arguments[at],
                 flag == 1 ? "inspect takes one process id" SEE_HELP : "unknown flag" SEE_HELP);
        }
    }
    if (process == 0 || optind < count)
        fail(EXIT_USAGE, "inspect", "takes one process id" SEE_HELP);
    return show(process, is_tree, form, (unsigned)pause_seconds);
}
