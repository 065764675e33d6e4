/* The values of the options. option_list.h names, bounds and documents each one, and
 * policy.c turns them into the policy. */
#pragma once

#include <stdint.h>

#define OPTION_PATH_BYTES 256U

enum preset {
    PRESET_FAST,
    PRESET_DEFAULT,
    PRESET_STRICT,
    PRESET_FUZZ,
    PRESET_COUNT,
};

enum on_misuse {
    ON_MISUSE_ABORT,
    ON_MISUSE_LOG,
};

struct options {
#define OPTION(name, ...) uint64_t name;
#define PATH(name, ...) char name[OPTION_PATH_BYTES];
#include "api/option_list.h"
#undef OPTION
#undef PATH
};
