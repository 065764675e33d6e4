#include "api/policy.h"

#include "api/option_table.h"
#include "diagnose/sys/files.h"
#include "pure/group.h"
#include "pure/map_entry.h"
#include "pure/queue.h"
#include "pure/state_word.h"
#include "sys/aes.h"

#include <elf.h>

_Static_assert(OPTION_PATH_BYTES == POLICY_PATH_BYTES, "paths are copied whole");
_Static_assert(SOCKET_PATH_BYTES == POLICY_SOCKET_BYTES, "and so is a socket's");

#define SYSLOG_SOCKET "/dev/log"

enum {
    /* With RLIMIT_AS set, one segment reserves at most this fraction of it. */
    SEGMENTS_PER_ADDRESS_LIMIT = 32,
    /* Each arena reserves two segments, and all arenas together at most a quarter of the limit. */
    SEGMENTS_PER_ARENA_LIMIT = 8,
    HUGE_QUARANTINE_SEGMENTS = 2,
    HUGE_QUARANTINE_BLOCKS = 64,
    /* Sampled guards make huge blocks of small ones, whose late uses are what they are to catch. */
    SAMPLING_QUARANTINE_MIN_BLOCKS = 1024,
    /* Enough for one input, and so few that their records and page tables stay in the processor's caches. */
    FUZZING_QUARANTINE_BLOCKS = 4096,
    SAMPLING_QUARANTINE_SEGMENTS = 64,
    /* With RLIMIT_AS set, that quarantine reserves at most this fraction of it. */
    SAMPLING_QUARANTINES_PER_ADDRESS_LIMIT = 8,
    /* One more than a free page survives, which leaves a pass for finding idle caches. */
    PASSES_PER_DECAY = 4,
};

static void derive_checks(struct policy *policy, const struct options *options)
{
    policy->checks_seals = options->canary;
    policy->checks_size = options->check_size;
    policy->checks_sources = options->bounds_source;
    policy->checks_buffers = options->bounds_buffer;
    policy->checks_family = options->check_family;
    policy->patrol_blocks = (uint32_t)options->patrol;
    policy->exit_check = (enum exit_check)options->exit_check;
    policy->wipes = options->wipe;
    policy->sweep_step_bytes = (uint32_t)options->sweep_step;
    policy->sweeps = options->sweep;
    policy->tolerates =
        options->on_misuse == ON_MISUSE_LOG || options->leak_suppressions[0] != '\0';
    policy->frees_apart = policy->sweeps || policy->tolerates;
    policy->seed = options->locked || sys_auxiliary_value(AT_SECURE) != 0 ? 0 : options->seed;
    policy->scrubs_stack = options->sweep || options->check_leaks;
    policy->sweep_percent = (uint32_t)options->sweep_percent;
    /* The check looks for bytes that are not zero, so it needs the wipe. */
    policy->check_freed =
        options->wipe ? (enum check_freed)options->check_freed : CHECK_FREED_NEVER;

    policy->vectors = (enum vectors)size_min(sys_vectors(), options->vectors);
    policy->uses_aes = options->vectors != VECTORS_BASE && sys_has_aes();
    policy->inline_max_bytes = inline_max_bytes(policy->vectors);
    /* The inline paths check no block at issue, have no other keyed function than AES, and know no limbo. */
    policy->fast_size_limit = policy->check_freed != CHECK_FREED_WHOLE ? SMALL_MAX_BYTES + 1 : 0;
    policy->fast_state_mask = policy->uses_aes && !options->sweep ? STATE_FLAGS : 0;
}

static void derive_memory(struct policy *policy, const struct options *options,
                          const struct machine *machine)
{
    policy->system_page_bytes = machine->page_bytes;
    policy->segment_bytes = power_of_two_above(options->heap_size);
    while (policy->segment_bytes > REGION_BYTES &&
           policy->segment_bytes > machine->address_limit_bytes / SEGMENTS_PER_ADDRESS_LIMIT)
        policy->segment_bytes /= 2;
    policy->slab_run_bytes = options->slab_run;
    policy->footprint_limit_bytes = options->limit != 0 ? options->limit : SIZE_MAX;
    policy->uses_membarrier = options->membarrier;
    policy->counts_faults = options->getrusage;
    policy->redirects_libc = options->redirect_libc;
    policy->has_background = options->background;
    policy->cache_budget_bytes = options->cache_budget;
    policy->decay_interval_ms = size_max(options->decay_ms / PASSES_PER_DECAY, 1);

    size_t fitting_arenas =
        size_min(machine->cpu_count,
                 machine->address_limit_bytes / policy->segment_bytes / SEGMENTS_PER_ARENA_LIMIT);
    policy->first_arena_limit = options->arenas != 0 ? options->arenas : fitting_arenas;
    policy->first_mmap_threshold_bytes = options->mmap_threshold;
    policy->first_trim_threshold_bytes = options->trim_threshold;
}

static void derive_holding(struct policy *policy, const struct options *options)
{
    policy->large_guard_pages =
        options->guard_large ? (uint32_t)(policy->system_page_bytes / PAGE_BYTES) : 0;
    policy->uses_light_guards = options->light_guards;
    policy->max_guard_maps = options->guard_maps;
    /* Caches would hold guarded chunks, and the guards' mappings, for too long. A sweep
     * returns chunks to their arenas. */
    size_t cached_max_bytes = options->guard_large || options->sweep ? 0 : options->cache_max;
    /* The extra page is for the fence and the canary. */
    policy->cached_max_pages =
        cached_max_bytes != 0 ? (uint32_t)(cached_max_bytes / PAGE_BYTES + 1) : 0;

    policy->quarantine_depth = (uint32_t)options->quarantine;
    /* A random order among this many is as hard to guess as a sliding draw among `shuffle`. */
    policy->widest_group = (uint32_t)(options->shuffle * 8 / 5);
    /* Whoever pays for the widest shuffle wants the other placement to be hard to guess as well. */
    policy->scatters = policy->widest_group == GROUP_MAX_BLOCKS;

    size_t bytes = options->quarantine_bytes;
    policy->unsorted_quarantine = (struct quarantine_policy){
        (uint32_t)size_min(bytes / PAGE_BYTES + 1, QUEUE_MAX_ITEMS), bytes, 3 * bytes};
}

static void derive_huge_holding(struct policy *policy, const struct options *options,
                                const struct machine *machine)
{
    policy->max_isolated_blocks = options->guard_blocks;
    policy->keeps_guarded_pages = options->guard_sample == 1 && options->limit == 0;
    policy->huge_quarantine = (struct quarantine_policy){
        HUGE_QUARANTINE_BLOCKS, HUGE_QUARANTINE_SEGMENTS * policy->segment_bytes, 0};
    if (options->guard_sample == 0)
        return;
    size_t bytes = size_min(SAMPLING_QUARANTINE_SEGMENTS * policy->segment_bytes,
                            machine->address_limit_bytes / SAMPLING_QUARANTINES_PER_ADDRESS_LIMIT);
    policy->huge_quarantine = (struct quarantine_policy){
        (uint32_t)size_max(
            (options->preset == PRESET_FUZZ ? FUZZING_QUARANTINE_BLOCKS : QUEUE_MAX_ITEMS) /
                options->guard_sample,
            SAMPLING_QUARANTINE_MIN_BLOCKS),
        bytes, 0};
    /* Freed blocks may keep half as many mappings as live ones. */
    policy->mapping_least_bytes = bytes / size_max(options->guard_maps / 2, HUGE_QUARANTINE_BLOCKS);
}

static void derive_diagnostics(struct diagnostics_policy *policy, const struct options *options,
                               bool is_observed)
{
    policy->tracks = options->track;
    policy->guard_one_in = (uint32_t)options->guard_sample;
    policy->guards_before = options->guard_before;
    policy->guards_exactly = options->guard_exact;
    policy->logs_misuse = options->on_misuse == ON_MISUSE_LOG;
    policy->profile_signal = (uint32_t)options->profile_signal;
    policy->leak_sites = (uint32_t)options->leaks;
    policy->checks_leaks = options->check_leaks;
    /* Both lists of leaks come from a profile of every block. */
    if (options->leaks != 0 || options->check_leaks)
        policy->profile_interval_bytes = 1;
    else if (options->profile[0] != '\0')
        policy->profile_interval_bytes = (uint32_t)options->profile_sample;
    policy->stats_as_json = options->stats_json;
    /* To choose a form or a file for the statistics is to ask for them. */
    policy->exit_stats_level =
        (uint32_t)size_max(options->stats, options->stats_json || options->stats_file[0] != '\0');
    memcpy(policy->report_path, options->report_file, OPTION_PATH_BYTES);
    static const char usual_socket[SOCKET_PATH_BYTES] = SYSLOG_SOCKET;
    if (options->report_syslog)
        memcpy(policy->syslog_path,
               options->syslog_socket[0] != '\0' ? options->syslog_socket : usual_socket,
               SOCKET_PATH_BYTES);
    policy->hides_bytes = !options->report_bytes;
    policy->preset_name = preset_names[options->preset];
    memcpy(policy->profile_path, options->profile, OPTION_PATH_BYTES);
    memcpy(policy->stats_path, options->stats_file, OPTION_PATH_BYTES);

    policy->watches_every_block =
        policy->tracks || is_observed || policy->profile_interval_bytes == 1;
    policy->watches_blocks = policy->watches_every_block || policy->profile_interval_bytes != 0 ||
                             policy->guard_one_in != 0;
    policy->is_on =
        policy->watches_blocks || policy->exit_stats_level != 0 || policy->report_path[0] != '\0';
}

struct policy policy_derive(const struct options *options, bool is_observed)
{
    struct machine machine = sys_machine();
    struct policy policy = {0};
    derive_checks(&policy, options);
    derive_memory(&policy, options, &machine);
    derive_holding(&policy, options);
    derive_huge_holding(&policy, options, &machine);
    derive_diagnostics(&policy.diagnostics, options, is_observed);
    policy.diagnostics.is_on |= policy.tolerates;
    /* The sampler must hear of a block that grows. */
    policy.resizes_directly = !policy.diagnostics.watches_blocks && !policy.tolerates;
    policy.turns_inline =
        policy.uses_aes && policy.widest_group <= sizeof(aes_block) && policy.resizes_directly;
    return policy;
}
