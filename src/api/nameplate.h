/* What a process tells `redoubt inspect` about itself. It is written once, at start-up, and steers
 * nothing. */
#pragma once

#include "api/annex.h"
#include "api/options.h"
#include "heap/arena/arena_list.h"
#include "heap/arena/huge.h"
#include "heap/base/ledger.h"
#include "heap/cache/cache_list.h"

#define MARK_MAGIC "Redoubt"

/* Raise it with any change to what launcher/survey.c reads that leaves these sizes as they are. */
#define LAYOUT_NUMBER 3U
#define MARK_LAYOUT                                                                                \
    (LAYOUT_NUMBER +                                                                               \
     101 *                                                                                         \
         (sizeof(struct nameplate) +                                                               \
          101 * (offsetof(struct config, class_table) +                                            \
                 101 * (sizeof(struct ledger) +                                                    \
                        101 * (sizeof(struct arena) +                                              \
                               101 * (sizeof(struct cache) + 101 * sizeof(struct huge_list)))))))

struct nameplate {
    struct options options;
    const char *shadow; /* the path of a module whose malloc comes before ours, or NULL */
    uint64_t first_tuning[TUNING_COUNT];
};
