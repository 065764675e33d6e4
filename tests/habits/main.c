#include "habits.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const struct habit {
    const char *name;
    double (*cost)(size_t scale);
    size_t usual_scale;
    const char *unit;
} habits[] = {
    {"sparse_after_dense", sparse_after_dense, MIB, "MiB added"},
    {"idle_threads", idle_threads, 100, "MiB resident"},
    {"new_threads", new_threads, 500, "KiB each"},
    {"busy_threads", busy_threads, 8, "MiB at the peak"},
    {"threads_take_turns", threads_take_turns, 3000, "MiB at the peak"},
    {"shrink_to_fit", shrink_to_fit, 9000, "MiB resident"},
    {"grow_in_limit", grow_in_limit, 4 * KIB, "MiB short"},
    {"survivors_in_limit", survivors_in_limit, 1200, "MiB short"},
    {"regrow", regrow, 8 * MIB, "faults"},
    {"double_untouched", double_untouched, 16 * MIB, "faults"},
    {"grow_after_split", grow_after_split, 64 * MIB, "faults"},
    {"child_frees_inherited", child_frees_inherited, MIB, "MiB copied"},
    {"idle_after_spike", idle_after_spike, 4000, "MiB resident"},
    {"addresses_after_spike", addresses_after_spike, 100000, "MiB of addresses"},
    {"addresses_at_start", addresses_at_start, 100000, "MiB of addresses"},
    {"zeroed_scratch", zeroed_scratch, 800000, "faults in 100 pages"},
    {"zeroed_front", zeroed_front, 4 * MIB, "faults in 100 pages"},
    {"used_at_the_back", used_at_the_back, 4 * MIB, "faults in 100 pages"},
    {"unused_after_filled", unused_after_filled, 8 * MIB, "MiB added"},
    {"move_untouched", move_untouched, 16 * MIB, "MiB added"},
    {"slow_caller", slow_caller, 100000, "MiB resident"},
    {"longest_purge", longest_purge, 1200, "MiB, or all if none"},
    {"longest_call", longest_call, 1200, "µs of CPU"},
    {"busy_mallinfo", busy_mallinfo, 4, "µs"},
    {"busy_trim", busy_trim, 4, "µs"},
    {NULL, NULL, 0, NULL},
};

static size_t parse_number(const char *text, size_t least)
{
    char *end;
    size_t number = strtoul(text, &end, 10);
    if (end == text || *end || number < least)
        errx(2, "'%s' is not a number of at least %zu", text, least);
    return number;
}

int main(int argc, char **argv)
{
    const struct habit *habit = habits;
    if (argc == 2 && !strcmp(argv[1], "--list")) {
        for (; habit->name; habit++)
            printf("%s, %s\n", habit->name, habit->unit);
        return 0;
    }
    while (argc > 1 && habit->name && strcmp(habit->name, argv[1]) != 0)
        habit++;
    if ((argc != 2 && argc != 4) || !habit->name)
        errx(2, "usage: habits --list | habits NAME [SIZE_OR_THREADS MOST_COST]");
    size_t most = argc == 4 ? parse_number(argv[3], 0) : 0;
    double cost = habit->cost(argc == 4 ? parse_number(argv[2], 1) : habit->usual_scale);
    dprintf(STDOUT_FILENO, "%.1f\n", cost);
    _exit(argc == 4 && cost > (double)most);
}
