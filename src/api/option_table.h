/* The options of option_list.h as a table, for the parser, the help and the manual. */
#pragma once

#include "api/options.h"

#include <stddef.h>

enum option_type {
    OPTION_WORD,   /* one of `words`, which has `max` + 1 */
    OPTION_SWITCH, /* 0 or 1, also off/on, no/yes and false/true */
    OPTION_NUMBER,
    OPTION_BYTES, /* a number that may end in K, M, G or T */
    OPTION_PATH,  /* a char array of OPTION_PATH_BYTES, of which `max` may be used */
};

/* Who needs an option. The help and the manual list the groups in this order. */
enum option_group {
    GROUP_DEFENCES,
    GROUP_TOLERANCE,
    GROUP_RESOURCES,
    GROUP_HOSTS,
    GROUP_DIAGNOSTICS,
    GROUP_TESTING,
    GROUP_COUNT,
};

struct option {
    const char *name;
    size_t offset; /* in struct options */
    enum option_group group;
    enum option_type type;
    uint64_t min;
    uint64_t max;
    uint64_t defaults[PRESET_COUNT];
    const char *help;
    const char *const *words;
};

extern const char *const preset_names[PRESET_COUNT];
extern const char *const option_group_titles[GROUP_COUNT];
extern const struct option option_table[];
extern const size_t option_count;
