/* The policy: every decision that follows from the options and the machine, made once at start-up.
 * src/api/policy.c derives it. */
#pragma once

#include "sys/kernel.h"
#include "sys/vectors.h"

/* The default check reads all of a freed block up to this size, and so all of a slot up to this. */
#define WHOLE_CHECK_MAX_BYTES 4096U
#define WHOLE_CHECK_MAX_STRIDE 4160U
#define ARENA_MAX_COUNT 64U
#define POLICY_PATH_BYTES 256U
#define POLICY_SOCKET_BYTES 108U

enum check_freed {
    CHECK_FREED_NEVER,
    CHECK_FREED_SAMPLED,
    CHECK_FREED_WHOLE,
};

enum exit_check {
    EXIT_CHECK_NONE,
    EXIT_CHECK_BRIEF,
    EXIT_CHECK_WHOLE,
};

struct quarantine_policy {
    uint32_t max_items;
    size_t budget_bytes;
    size_t max_bytes; /* to which it may overrun the budget at random */
};

struct diagnostics_policy {
    bool is_on;          /* some diagnostic needs state of its own */
    bool watches_blocks; /* some or all of them */
    bool watches_every_block;
    bool tracks;
    bool checks_leaks;
    bool guards_before;
    bool guards_exactly;
    bool logs_misuse;
    bool stats_as_json;
    bool hides_bytes;      /* of the program's, in reports */
    uint32_t guard_one_in; /* this and the next four are 0 for "off" */
    uint32_t profile_interval_bytes;
    uint32_t profile_signal;
    uint32_t leak_sites;
    uint32_t exit_stats_level;
    const char *preset_name;
    char report_path[POLICY_PATH_BYTES];
    char syslog_path[POLICY_SOCKET_BYTES];
    char profile_path[POLICY_PATH_BYTES];
    char stats_path[POLICY_PATH_BYTES];
};

struct policy {
    size_t fast_size_limit; /* this and the next are for a cache's section (sys/thread.h) */
    uint32_t fast_state_mask;
    uint32_t inline_max_bytes; /* see sys/vectors.h */
    enum check_freed check_freed;
    enum vectors vectors;
    bool uses_aes;
    bool turns_inline; /* one AES serves a group's shuffle, and nothing is sampled */
    bool wipes;
    bool sweeps;
    bool
        tolerates; /* a report of misuse may return, which only the inline free and the slow paths allow for */
    bool frees_apart; /* that or `sweeps`, so no free takes a fast or a direct path */
    bool resizes_directly;
    bool scrubs_stack; /* after a slow allocation, so that no scan finds what that left there */
    bool checks_seals;
    bool checks_size;
    bool checks_family;
    bool checks_sources; /* this and the next are for checked copies */
    bool checks_buffers;
    uint32_t patrol_blocks; /* live ones that a step of the patrol checks */
    enum exit_check exit_check;
    uint32_t sweep_percent;
    uint32_t sweep_step_bytes;

    uint32_t quarantine_depth; /* of a bin of small blocks */
    uint32_t widest_group;     /* in blocks */
    bool scatters; /* refills start at random slots, and large chunks after random gaps */
    struct quarantine_policy unsorted_quarantine;
    struct quarantine_policy huge_quarantine;
    size_t mapping_least_bytes; /* that a mapping weighs there, which bounds their number */

    uint32_t large_guard_pages; /* at the end of every large chunk; 0 for no guards */
    bool uses_light_guards;
    bool keeps_guarded_pages; /* resident, and outside the footprint; see arena/guarded_pool.h */
    size_t max_guard_maps;
    size_t max_isolated_blocks;

    uint64_t seed; /* or 0 */
    size_t system_page_bytes;
    size_t segment_bytes; /* of the longest */
    size_t slab_run_bytes;
    bool uses_membarrier;
    bool counts_faults;
    bool redirects_libc;
    bool has_background;
    uint32_t cached_max_pages; /* of a large chunk that a cache may hold */
    size_t cache_budget_bytes;
    size_t footprint_limit_bytes; /* SIZE_MAX for none */
    uint64_t decay_interval_ms;   /* between two passes */

    /* Where the tunings start (config.h). */
    size_t first_arena_limit;
    size_t first_mmap_threshold_bytes;
    size_t first_trim_threshold_bytes;

    struct diagnostics_policy diagnostics;
};
