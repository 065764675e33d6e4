/* Prints the sections of docs/options.md from the option table. */
#include "api/option_table.h"

#include <stdio.h>

static void print_value(const struct option *option, uint64_t value)
{
    const char *unit = " KMGT";
    for (; option->type == OPTION_BYTES && value != 0 && value % 1024 == 0 && unit[1]; unit++)
        value /= 1024;
    printf("%lu%.*s", value, *unit != ' ', unit);
}

static void print_numbers(const struct option *option)
{
    const uint64_t *defaults = option->defaults;
    int varies = defaults[PRESET_FAST] != defaults[PRESET_DEFAULT] ||
                 defaults[PRESET_STRICT] != defaults[PRESET_DEFAULT];
    print_value(option, option->min);
    fputs(option->type == OPTION_SWITCH ? " or " : " to ", stdout);
    print_value(option, option->max);
    for (int preset = 0; preset < (varies ? PRESET_FUZZ : 1); preset++) {
        fputs(preset == 0 ? " | " : " / ", stdout);
        print_value(option, defaults[preset]);
    }
    if (defaults[PRESET_FUZZ] != defaults[PRESET_DEFAULT]) {
        fputs("; in `fuzz` ", stdout);
        print_value(option, defaults[PRESET_FUZZ]);
    }
}

static void print_row(const struct option *option)
{
    printf("| `%s` | ", option->name);
    for (uint64_t i = 0; option->type == OPTION_WORD && i <= option->max; i++)
        printf("%s%s", i == 0 ? "" : i < option->max ? ", " : " or ", option->words[i]);
    if (option->type == OPTION_WORD)
        printf(" | %s", option->words[option->defaults[PRESET_DEFAULT]]);
    else if (option->type == OPTION_PATH)
        fputs("a path | none", stdout);
    else
        print_numbers(option);
    printf(" | %s |\n", option->help);
}

int main(void)
{
    for (enum option_group group = 0; group < GROUP_COUNT; group++) {
        printf("%s## %s\n\n", group > 0 ? "\n" : "", option_group_titles[group]);
        puts("| Option | Values | Default | Meaning |\n|---|---|---|---|");
        for (size_t i = 0; i < option_count; i++) {
            if (option_table[i].group == group)
                print_row(&option_table[i]);
        }
    }
    return 0;
}
