/* A survey on standard output. docs/production.md describes each form. */
#pragma once

#include "launcher/survey.h"

void view_as_text(const struct target *target, const struct survey *survey, bool has_bars);
void view_as_json(const struct target *target, const struct survey *survey);
/* One line for each process. */
void view_as_table(const struct look *looks, size_t count);

/* The figures that both JSON and the metrics have. */
struct figure {
    const char *key; /* as in the library's own statistics */
    const char *label;
    uint64_t value;
    bool only_rises;
};

enum {
    TOTAL_COUNT = 27
};

struct totals {
    struct figure of[TOTAL_COUNT];
};

struct totals totals_of(const struct target *target, const struct survey *survey);
/* Those of all kinds that have this name, or with NULL of all. */
uint64_t reports_named(const struct survey *survey, const char *name);
/* Whether no earlier kind has the same name. */
bool is_first_of_name(enum misuse kind);

/* Returns the columns that it took. In quotes, as in JSON and metrics, an escape's backslash is doubled. */
int print_escaped(const char *text, bool in_quotes);
