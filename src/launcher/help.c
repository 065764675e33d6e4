#include "launcher/help.h"

#include "api/option_table.h"
#include "launcher/fail.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    HELP_COLUMNS = 80,
    HELP_INDENT = 6
};

static const char usage[] =
    "Usage: redoubt [FLAG]... [--] COMMAND...\n"
    "       redoubt inspect [FLAG]... PID\n"
    "       redoubt symbolize [FILE]\n"
    "\n"
    "Runs COMMAND, and all that it starts, on the Redoubt allocator.\n"
    "  -p, --preset NAME          fast, default, strict or fuzz\n"
    "  -b, --bounds               stop copies, reads and writes that overrun a block\n"
    "  -c, --check                fail if any process reports or is killed; summarize\n"
    "  -s, --stats                write statistics at exit\n"
    "  -o, --option OPTION=VALUE  set an option, over those in REDOUBT_OPTIONS\n"
    "  -e, --exec                 become COMMAND and leave reports raw: for daemons\n"
    "  -l, --list-options[=all]   list the options; all adds those for testing\n"
    "  -h, --help                 show this help\n"
    "  -V, --version              show the version\n"
    "\n"
    "`inspect` exits with 0 if Redoubt serves PID, 1 if not, and 3 if it cannot tell.\n"
    "  -t, --tree                 take in all of its descendants\n"
    "  -j, --json                 write one line of JSON for each process\n"
    "  -m, --prometheus           write metrics in Prometheus's text format\n"
    "  -w, --watch[=SECONDS]      look again every second, or as given, and draw bars\n"
    "\n"
    "`symbolize` adds functions, files and lines to a report in FILE or on its input.\n";

char *number_text(uint64_t value, bool is_size)
{
    static const char *const units[] = {"", "K", "M", "G", "T"};
    size_t unit = 0;
    for (; is_size && value != 0 && value % 1024 == 0 && unit < 4; unit++)
        value /= 1024;
    return formatted("%" PRIu64 "%s", value, units[unit]);
}

static void print_value(const struct option *option, uint64_t value)
{
    char *text = number_text(value, option->type == OPTION_BYTES);
    fputs(text, stdout);
    free(text);
}

static void print_range_and_defaults(const struct option *option)
{
    print_value(option, option->min);
    fputs(option->type == OPTION_SWITCH ? "|" : "..", stdout);
    print_value(option, option->max);
    fputs("  (default ", stdout);
    print_value(option, option->defaults[PRESET_DEFAULT]);
    for (size_t preset = 0; preset < PRESET_COUNT; preset++) {
        if (option->defaults[preset] != option->defaults[PRESET_DEFAULT]) {
            printf(", %s ", preset_names[preset]);
            print_value(option, option->defaults[preset]);
        }
    }
    fputs(")", stdout);
}

static void print_wrapped(const char *text)
{
    for (size_t column = HELP_COLUMNS; *text != '\0'; text += strspn(text, " ")) {
        size_t length = strcspn(text, " ");
        if (column + 1 + length > HELP_COLUMNS) {
            column = HELP_INDENT - 1;
            printf("\n%*s", (int)column, "");
        }
        printf(" %.*s", (int)length, text);
        column += 1 + length;
        text += length;
    }
    putchar('\n');
}

static void print_option(const struct option *option)
{
    printf("  %s=", option->name);
    for (uint64_t i = 0; option->type == OPTION_WORD && i <= option->max; i++)
        printf("%s%s", i != 0 ? "|" : "", option->words[i]);
    if (option->type == OPTION_WORD)
        printf("  (default %s)", option->words[option->defaults[PRESET_DEFAULT]]);
    else if (option->type == OPTION_PATH)
        fputs("PATH", stdout);
    else
        print_range_and_defaults(option);
    print_wrapped(option->help);
}

void print_help(void)
{
    fputs(usage, stdout);
    flush_output(EXIT_FAILURE);
}

void print_option_list(bool is_whole)
{
    puts("Allocator options (sizes may end in K, M, G or T):");
    for (enum option_group group = 0; group < (is_whole ? GROUP_COUNT : GROUP_TESTING); group++) {
        printf("\n%s:\n", option_group_titles[group]);
        for (size_t i = 0; i < option_count; i++) {
            if (option_table[i].group == group)
                print_option(&option_table[i]);
        }
    }
    flush_output(EXIT_FAILURE);
}
