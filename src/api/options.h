/* The values of the options. option_table.c names, bounds and documents each one, and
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
    uint64_t preset;
    uint64_t locked;

    uint64_t sweep;
    uint64_t sweep_percent;
    uint64_t on_misuse;
    uint64_t canary;
    uint64_t wipe;
    uint64_t check_freed;
    uint64_t check_size;
    uint64_t bounds_source;
    uint64_t bounds_buffer;
    uint64_t check_family;
    uint64_t patrol;
    uint64_t exit_check;
    uint64_t quarantine;
    uint64_t quarantine_bytes;
    uint64_t shuffle;
    uint64_t guard_large;
    uint64_t guard_maps;
    uint64_t light_guards;

    uint64_t arenas;
    uint64_t cache_budget;
    uint64_t cache_max;
    uint64_t mmap_threshold;
    uint64_t trim_threshold;
    uint64_t decay_ms;
    uint64_t background;
    uint64_t heap_size;
    uint64_t slab_run;
    uint64_t sweep_step;
    uint64_t vectors;
    uint64_t membarrier;
    uint64_t getrusage;
    uint64_t redirect_libc;
    uint64_t limit;

    uint64_t track;
    uint64_t guard_sample;
    uint64_t guard_before;
    uint64_t guard_exact;
    uint64_t seed;
    uint64_t guard_blocks;
    uint64_t report_syslog;
    uint64_t report_bytes;
    uint64_t leaks;
    uint64_t check_leaks;
    uint64_t profile_sample;
    uint64_t profile_signal;
    uint64_t stats;
    uint64_t stats_json;
    char report_file[OPTION_PATH_BYTES];
    char syslog_socket[OPTION_PATH_BYTES];
    char leak_suppressions[OPTION_PATH_BYTES];
    char profile[OPTION_PATH_BYTES];
    char stats_file[OPTION_PATH_BYTES];
};
