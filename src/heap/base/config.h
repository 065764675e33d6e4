/* What is fixed at start-up: the policy, secrets, slab layouts and the roots of all other state.
 * It is then sealed read-only, so any thread may read it without a lock. */
#pragma once

#include "heap/base/policy.h"
#include "pure/slab_layout.h"
#include "sys/aes.h"
#include "sys/atomic.h"

/* The largest page of the platform, so that sealing protects the configuration alone. */
#ifdef __x86_64__
#define CONFIG_ALIGNMENT 4096
#else
#define CONFIG_ALIGNMENT 65536
#endif

/* The values that mallopt can change. They are relaxed atomics. */
enum tuning {
    TUNING_ARENAS,
    TUNING_MMAP_THRESHOLD,
    TUNING_TRIM_THRESHOLD,
    TUNING_MMAP_MAX,
    TUNING_COUNT,
};

struct config {
    _Alignas(CONFIG_ALIGNMENT) unsigned char annex[224]; /* for the layers above the heap */
    aes_block keys[AES_ROUNDS + 1];                      /* secret; see random.h */
    struct unit_root *unit_roots;
    void **region_roots;
    const char *single_threaded;
    vdso_clock *clock;
    struct policy policy;

    /* Each layer's start function makes its own state, and no lower layer looks inside it. */
    uint64_t *tuning;
    struct ledger *ledger;
    struct gate *gate;
    struct metadata *metadata;
    struct arena_list *arenas;
    struct huge_list *huge;
    struct cache_list *caches;
    struct decay *decay;
    struct patrol *patrol;
    struct sweep *sweep; /* or NULL */
    struct diagnostics *diagnostics;
    struct check_log *check_log; /* or NULL */

    struct slab_layout layouts[CLASS_COUNT];
    uint8_t class_table[CLASS_TABLE_LENGTH];
};

extern INTERNAL struct config config;

/*@ predicate has_tunings{L} = \valid(config.tuning + (0 .. TUNING_COUNT - 1));
    predicate has_page_size{L} = \let bytes = config.policy.system_page_bytes;
        bytes == PAGE_BYTES || bytes == 4 * PAGE_BYTES || bytes == GUARD_BYTES; */

/* Fills in everything but the policy, which must be there, and the roots. */
void config_start(void);
void config_seal(void);

/*@ requires started: \valid_read(config.single_threaded);
    assigns \nothing;
    ensures flag: \result <==> *config.single_threaded != 0; */
static inline bool is_single_threaded(void)
{
    return *config.single_threaded != 0;
}

/*@ assigns \nothing; */
static inline uint64_t clock_ms(void)
{
    return sys_now_ms(config.clock);
}

/* Where it stays 0, every page seems to be in use. */
/*@ assigns \nothing; */
static inline uint64_t thread_faults(void)
{
    return config.policy.counts_faults ? sys_page_faults() : 0;
}

/*@ requires tuning: has_tunings && 0 <= tuning < TUNING_COUNT;
    assigns \nothing;
    ensures value: \result == config.tuning[tuning]; */
static inline uint64_t tuning_get(enum tuning tuning)
{
    return load_relaxed(&config.tuning[tuning]);
}

/* As in glibc, a negative M_TRIM_THRESHOLD keeps all memory. */
/*@ requires tuning: has_tunings;
    assigns \nothing; */
static inline bool keeps_all_memory(void)
{
    return tuning_get(TUNING_TRIM_THRESHOLD) == UINT64_MAX;
}

/* Clamps the value to what the allocator can do. */
void tuning_set(enum tuning tuning, uint64_t value);
