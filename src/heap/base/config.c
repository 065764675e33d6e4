#include "heap/base/config.h"

#include "sys/modules.h"
#include "sys/process.h"
#include "sys/siphash.h"

#include <string.h>

struct config config;

_Static_assert(sizeof config == CONFIG_ALIGNMENT, "the configuration fills its own page");

void config_start(void)
{
    if (config.policy.seed == 0)
        sys_entropy(config.keys, sizeof config.keys);
    for (size_t at = 0; config.policy.seed != 0 && at < sizeof config.keys; at += sizeof(uint64_t))
        memcpy((char *)config.keys + at, &(uint64_t){siphash(at, config.policy.seed, 0)},
               sizeof(uint64_t));
    config.single_threaded = sys_single_threaded_flag();
    config.clock = sys_vdso_clock();
    class_table_fill(config.class_table);
    for (uint32_t size_class = 0; size_class < CLASS_COUNT; size_class++)
        slab_layout_init(&config.layouts[size_class], class_stride(size_class));
}

void config_seal(void)
{
    sys_protect((uintptr_t)&config, sizeof config, ACCESS_READ);
}

void tuning_set(enum tuning tuning, uint64_t value)
{
    if (tuning == TUNING_ARENAS)
        value = size_clamp(value, 1, ARENA_MAX_COUNT);
    if (tuning == TUNING_MMAP_THRESHOLD)
        value = size_clamp(value, SMALL_MAX_BYTES + 1, config.policy.segment_bytes / 2);
    store_relaxed(&config.tuning[tuning], value);
}
