/* The programs that the explorer runs. */
#pragma once

#include "race.h"

#include <stdbool.h>
#include <stddef.h>

#define SCENARIO_THREADS 3U

struct scenario {
    const char *name;
    void (*run)(size_t size);
    size_t size; /* of the blocks that it races for */
    struct bounds quick;
    struct bounds deep;
    const char *options;
    bool lacks_membarrier;
};

extern const struct scenario scenarios[];
extern const size_t scenario_count;
