#include "heap/config.h"

#include "heap/address_map.h"
#include "heap/arena_list.h"
#include "heap/cache_list.h"
#include "heap/fast_path.h"
#include "heap/huge.h"
#include "heap/ledger.h"
#include "heap/metadata.h"
#include "heap/seal.h"
#include "heap/upkeep.h"
#include "sys/kernel.h"
#include "sys/process.h"

struct config config;

_Static_assert(sizeof config == CONFIG_ALIGNMENT, "the configuration fills its own page");

enum {
    ARENAS_PER_CPU = 4,
    /* With RLIMIT_AS set, one heap reserves at most this fraction of it. */
    HEAPS_PER_ADDRESS_LIMIT = 32,
    /* Each arena reserves two heaps, and all of them together at most a quarter of the limit. */
    HEAPS_PER_ARENA_LIMIT = 8,
};

uint64_t tuning_get(enum tuning tuning)
{
    return load_relaxed(&config.tuning[tuning]);
}

void tuning_set(enum tuning tuning, uint64_t value)
{
    if (tuning == TUNING_ARENAS)
        value = size_clamp(value, 1, ARENA_MAX_COUNT);
    if (tuning == TUNING_MMAP_THRESHOLD)
        value = size_clamp(value, SMALL_MAX_BYTES + 1, config.heap_bytes / 2);
    store_relaxed(&config.tuning[tuning], value);
}

static void choose_defences(const struct options *options)
{
    config.options = *options;
    if (!options->wipe)
        config.options.check_freed = CHECK_FREED_NEVER;
    /* Caches would hold guarded chunks, and their mappings, for too long. */
    if (options->guard_large)
        config.options.cache_max = 0;
    bool checks = config.options.check_freed != CHECK_FREED_NEVER;
    config.known_zero_limit_bytes = checks ? WHOLE_CHECK_MAX_STRIDE - SLOT_SPARE_BYTES + 1 : 0;
    enum vectors vectors = (enum vectors)size_min(sys_vectors(), options->vectors);
    config.are_zero = zero_test_for(vectors);
    fast_path_start(vectors);
}

static void choose_geometry(const struct machine *machine)
{
    config.system_page_bytes = machine->page_bytes;
    config.heap_bytes = power_of_two_above(config.options.heap_size);
    while (config.heap_bytes > HEAP_MIN_BYTES &&
           config.heap_bytes > machine->address_limit_bytes / HEAPS_PER_ADDRESS_LIMIT)
        config.heap_bytes /= 2;
    class_table_fill(config.class_table);
    for (uint32_t size_class = 0; size_class < CLASS_COUNT; size_class++)
        slab_layout_init(&config.layouts[size_class], class_stride(size_class));
}

static bool start_tuning(const struct machine *machine)
{
    config.tuning = metadata_new(TUNING_COUNT * sizeof *config.tuning);
    if (config.tuning == NULL)
        return false;
    size_t arenas =
        size_min((size_t)ARENAS_PER_CPU * machine->cpu_count,
                 machine->address_limit_bytes / config.heap_bytes / HEAPS_PER_ARENA_LIMIT);
    tuning_set(TUNING_ARENAS, config.options.arenas != 0 ? config.options.arenas : arenas);
    tuning_set(TUNING_MMAP_THRESHOLD, config.options.mmap_threshold);
    tuning_set(TUNING_TRIM_THRESHOLD, config.options.trim_threshold);
    return true;
}

bool heap_start(const struct options *options)
{
    struct machine machine = sys_machine();
    uint64_t secrets[3];
    sys_entropy(secrets, LENGTH(secrets));
    config.canary_key = secrets[0];
    config.canary_multiplier = secrets[1] | 1;
    config.single_threaded = sys_single_threaded_flag();
    choose_defences(options);
    choose_geometry(&machine);
    if (!metadata_start())
        return false;
    ledger_seed(secrets[2]);
    if (start_tuning(&machine) && decay_start() && huge_start() && arena_list_start() &&
        cache_list_start() && address_map_start())
        return true;
    metadata_abandon();
    return false;
}

void config_seal(void)
{
    sys_protect((uintptr_t)&config, sizeof config, ACCESS_READ);
}
