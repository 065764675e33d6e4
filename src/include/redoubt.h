/* Redoubt's extensions to malloc. Every function here is thread-safe. */
#ifndef REDOUBT_H
#define REDOUBT_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The library's version, as "MAJOR.MINOR.PATCH". */
const char *redoubt_version(void);

/* The bytes from `pointer` to the end of the live block that it points into: 0 at the block's end
 * or in freed or unused heap memory, and SIZE_MAX for memory that Redoubt does not manage. Any
 * value may be passed; nothing is read through it. */
size_t redoubt_bytes_left(const void *pointer);

/* Pauses the other threads' heap calls and checks every structure, canary and freed block. Returns 0.
 * Like any other detected misuse, a fault is reported and the process aborts. */
int redoubt_check_heap(void);

/* The same for just the blocks that have been allocated or freed since its last call, as for the
 * end of a fuzzer's input. The first call checks everything. */
int redoubt_check_recent(void);

/* Returns the calling thread's cached blocks to their arenas. Quarantined ones stay quarantined. */
void redoubt_thread_flush(void);

/* An explicit cache: one that belongs to a task or a connection instead of a thread. Its blocks
 * are ordinary ones, which free and realloc accept and which outlive the cache. Using an id after
 * redoubt_cache_destroy is misuse. */
typedef uint64_t redoubt_cache_t;

/* Returns a nonzero id, or 0 with errno set to ENOMEM. At most 4096 exist at once. */
redoubt_cache_t redoubt_cache_create(void);
void *redoubt_cache_alloc(redoubt_cache_t cache, size_t size);
void redoubt_cache_free(redoubt_cache_t cache, void *pointer);
void redoubt_cache_flush(redoubt_cache_t cache);
void redoubt_cache_destroy(redoubt_cache_t cache);

/* One consistent view of the heap. Blocks count at their slot's, chunk's or mapping's size, but
 * those in an arena's quarantine by their dirty pages. Later versions only add fields at the end.
 *
 *   footprint = live + cached + quarantined + slab_free + dirty + metadata */
struct redoubt_stats {
    uint64_t allocations; /* a realloc that moves counts as one allocation and one free */
    uint64_t frees;
    uint64_t live_blocks;
    uint64_t live_bytes;
    uint64_t cached_bytes;      /* ready for reuse, in caches and fastbins */
    uint64_t quarantined_bytes; /* freed, and not yet allowed to be reused */
    uint64_t slab_free_bytes;   /* the rest of the slabs' touched pages */
    uint64_t dirty_bytes;       /* free pages not yet returned to the system */
    uint64_t metadata_bytes;    /* as far as it is used */
    uint64_t footprint_bytes;   /* what may be resident; live blocks count whole */
    uint64_t peak_footprint_bytes;
    uint64_t mapped_bytes; /* address space, with guards and reserves */
    uint64_t cache_misses; /* allocations that no cache bin could serve */
    uint64_t arenas;
    uint64_t thread_caches;
    uint64_t sweeps;       /* under sweep=1, as are the next two */
    uint64_t blind_sweeps; /* could not scan */
    uint64_t held_bytes;   /* of the freed blocks that the last sweep found pointers to */
};

/* Fills the first `stats_bytes` of `stats`; pass sizeof *stats. Unknown fields become zero. Unlike
 * mallinfo2, it pauses the other threads' heap calls. */
void redoubt_get_stats(struct redoubt_stats *stats, size_t stats_bytes);

enum redoubt_stats_format {
    REDOUBT_STATS_SUMMARY = 1,
    REDOUBT_STATS_TABLES = 2, /* adds exact totals, size classes and arenas */
    REDOUBT_STATS_ALL = 3,    /* adds caches and events */
    REDOUBT_STATS_JSON = 4    /* everything, on one line */
};

/* Writes statistics to an open file. Returns 0, EINVAL, ENOMEM or why the write failed. */
int redoubt_write_stats(int descriptor, enum redoubt_stats_format format);

/* Writes the heap profile to `path`, or if that is NULL to the file that the option `profile`
 * names. Returns 0, ENOTSUP if neither `profile` nor `leaks` is set, or why the write failed. */
int redoubt_write_profile(const char *path);

/* Options that are built into the program, in the form of REDOUBT_OPTIONS, which may override them
 * unless they include locked=1. Redoubt does not define this. A program that is to get Redoubt by
 * preloading must export it, as with -rdynamic. */
__attribute__((visibility("default"))) extern const char redoubt_default_options[];

/* Observers. Redoubt does not define these: if the program or a library loaded with it does, they
 * are called after each allocation and before each free, with no lock held. `caller` is the return
 * address. A realloc is a free and then an allocation. Observers may allocate, which is not
 * observed. They can be called before any constructor has run. */
__attribute__((visibility("default"))) void redoubt_on_allocate(void *block, size_t size,
                                                                const void *caller);
__attribute__((visibility("default"))) void redoubt_on_free(void *block, size_t size,
                                                            const void *caller);

#ifdef __cplusplus
}
#endif

#endif
