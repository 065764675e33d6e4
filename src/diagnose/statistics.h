/* Statistics as text and JSON. Both functions pause the other threads, so no lock may be held. */
#pragma once

#include "diagnose/sys/text.h"
#include "inspect/census.h"

enum {
    STATS_SUMMARY = 1,
    STATS_TABLES, /* adds totals, classes and arenas */
    STATS_ALL,    /* adds caches and events */
};

void statistics_take(struct census *census);

/* Writes only after the other threads have resumed. JSON always holds everything. Returns false,
 * with nothing written, if there is no memory for the tables. */
bool statistics_write(struct text *text, uint64_t level, bool as_json);
