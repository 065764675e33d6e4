/* Prints the table of docs/options.md from the option table. */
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
    for (int preset = 0; preset < (varies ? PRESET_COUNT : 1); preset++) {
        fputs(preset == 0 ? " | " : " / ", stdout);
        print_value(option, defaults[preset]);
    }
}

int main(void)
{
    puts("| Option | Values | Default | Meaning |\n|---|---|---|---|");
    for (const struct option *option = option_table; option < option_table + option_count;
         option++) {
        printf("| `%s` | ", option->name);
        if (option->type == OPTION_PRESET)
            fputs("a name | default", stdout);
        else if (option->type == OPTION_PATH)
            fputs("a path | none", stdout);
        else
            print_numbers(option);
        printf(" | %s |\n", option->help);
    }
    return 0;
}
