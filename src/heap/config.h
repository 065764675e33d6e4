/* What is fixed at start-up: options, secrets, geometry and the roots of all other state. It is
 * then sealed read-only, so any thread may read it without a lock. */
#pragma once

#include "heap/options.h"
#include "pure/entry.h"
#include "pure/slab_layout.h"
#include "pure/state_word.h"
#include "sys/vectors.h"

/* The width of a guard: a whole number of pages at every supported page size. */
#define GUARD_BYTES ((size_t)65536)
#define HUGE_PAGE_BYTES ((size_t)2 << 20)

/* The largest page of the platform, so that sealing protects the configuration alone. */
#ifdef __x86_64__
#define CONFIG_ALIGNMENT 4096
#else
#define CONFIG_ALIGNMENT 65536
#endif

/* The values that mallopt can change. Relaxed atomics; tuning_set clamps them. */
enum tuning {
    TUNING_ARENAS,
    TUNING_MMAP_THRESHOLD,
    TUNING_TRIM_THRESHOLD,
    TUNING_COUNT,
};

struct bin;
struct cache;

struct config {
    _Alignas(CONFIG_ALIGNMENT) struct root_entry *root;
    uint64_t canary_key;
    uint64_t canary_multiplier;
    const char *single_threaded;
    /* The ends of the fast paths (fast_path.c), or NULL where there is nothing to check or wipe. */
    void *(*finish_allocate)(size_t size, uint32_t stride, struct entry entry, enum family family,
                             const char *call);
    void (*finish_free)(struct entry entry, struct cache *cache, struct bin *bin, size_t size);
    zero_test *are_zero;
    size_t
        known_zero_limit_bytes; /* sizes below this are checked whole, so calloc need not clear */
    struct options options;

    size_t system_page_bytes;
    size_t heap_bytes;
    uint64_t *tuning;
    struct ledger *ledger;
    struct metadata *metadata;
    struct arena_list *arenas;
    struct cache_list *caches;
    struct huge_list *huge;
    struct decay *decay;
    struct diagnostics *diagnostics;

    struct slab_layout layouts[CLASS_COUNT];
    uint8_t class_table[CLASS_TABLE_LENGTH];
};

extern INTERNAL struct config config;

static inline bool is_single_threaded(void)
{
    return *config.single_threaded != 0;
}

static inline bool bytes_are_zero(uintptr_t start, size_t length)
{
    return config.are_zero(start, length);
}

/* Sets up the configuration and every structure under it. Returns false if memory is short. */
bool heap_start(const struct options *options);
void config_seal(void);

uint64_t tuning_get(enum tuning tuning);
void tuning_set(enum tuning tuning, uint64_t value);
