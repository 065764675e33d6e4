/* The kernel's limits on memory. */
#include "situations.h"

#include <glob.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>

/* Allocates until failure, chaining the blocks, then frees them. Returns the bytes it got. */
static size_t fill_and_release(size_t size, size_t limit)
{
    size_t total = 0;
    void *chain = NULL;
    errno = 0;
    for (void **block; (block = malloc(size)); chain = block) {
        *block = chain;
        assert_at_most(total += size, limit);
    }
    assert(errno == ENOMEM);
    if (chain) /* a failure at the limit must leave the block whole */
        assert(!realloc(chain, limit) && malloc_usable_size(chain) == size);
    for (void *next; chain; chain = next) {
        next = *(void **)chain;
        free(chain);
    }
    return total;
}

/* The caller has limited the process to `limit_mib`. Each size must get half of it, so the memory
 * that one tier has freed must be able to serve the next. */
void exhaustion(size_t limit_mib)
{
    static const size_t sizes[] = {1000, LARGE_SIZE, 33 * MIB, 9000, 3 * MIB, 33 * MIB, 200};
    FOR_EACH (size, sizes) {
        size_t served = fill_and_release(*size, limit_mib * MIB);
        printf("%zu MiB in blocks of %zu bytes\n", served / MIB, *size);
        assert_at_most(limit_mib * MIB / 2, served);
    }
    /* After a trim the program can have the memory for its own mappings. */
    malloc_trim(0);
    size_t half = limit_mib * MIB / 2;
    assert(!munmap(mmap(NULL, half, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0),
                   half));
    churn_in_threads(4, 0); /* libc keeps their stacks, so the next threads can surely start */
    churn_may_exhaust = true;
    churn_in_threads(4, 10000);
    churn_finish();
}

/* The kernel's stock vm.max_map_count, which some distributions raise. */
enum {
    STOCK_MAP_COUNT = 65530
};

/* 100,000 large blocks, then `small_mib` of small ones. The program must keep half the mappings. */
void many_blocks(size_t small_mib)
{
    static void *large[100000];
    FOR_EACH (block, large)
        assert((*block = malloc(17000)));
    assert_at_most(mapping_count(), STOCK_MAP_COUNT / 2);
    size_t count = small_mib * MIB / 8000;
    void **small = allocate_all(count, 8000);
    assert_at_most(mapping_count(), STOCK_MAP_COUNT / 2);
    for (size_t i = 0; i < COUNT(large); i += 2)
        free(large[i]);
    malloc_trim(0);
    assert_at_most(mapping_count(), STOCK_MAP_COUNT / 2);
    free_all(small, count);
    for (size_t i = 1; i < COUNT(large); i += 2)
        free(large[i]);
}

/* The program takes every mapping, so that mmap, mprotect and munmap all start to fail. */
void no_mappings_left(size_t steps)
{
    size_t page = page_size(), pages = 4 * STOCK_MAP_COUNT, used = 1;
    char *area = mmap(NULL, pages * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    churn(1, steps);
    for (; !mprotect(area + used * page, page, PROT_READ); used += 2)
        if (used + 3 > pages)
            skip_test("vm.max_map_count is far above the stock value");
    churn_may_exhaust = true;
    for (size_t spare = 0; spare < 4; spare++) {
        churn(2 + spare, steps);
        churn_finish();
        assert(!mprotect(area + (used -= 2) * page, page, PROT_NONE));
    }
    assert(!munmap(area, pages * page));
    churn_may_exhaust = false;
    churn(9, steps);
    churn_finish();
}

void bounded_commit(size_t rounds)
{
    size_t settled_bytes = 0, settled_mappings = 0;
    for (size_t round = 0; round < rounds; round++) {
        churn_in_threads(2, 5000);
        churn_finish();
        if (round < rounds / 4) {
            settled_bytes = writable_bytes() > settled_bytes ? writable_bytes() : settled_bytes;
            settled_mappings =
                mapping_count() > settled_mappings ? mapping_count() : settled_mappings;
        }
    }
    assert_at_most(writable_bytes(), 2 * settled_bytes);
    assert_at_most(mapping_count(), 2 * settled_mappings);
    malloc_trim(0);
    assert_at_most(writable_bytes(), 64 * MIB);
}

static void expect_calloc_to_be_zero(size_t size, bool lock)
{
    for (size_t round = 0; round < 6; round++) {
        char *block = calloc(size, 1);
        assert(block && all_bytes_are(block, size, 0));
        if (lock)
            (void)mlock(block, size); /* past RLIMIT_MEMLOCK, the later rounds are plain ones */
        free(memset(block, 'x', size));
        if (round % 2)
            malloc_trim(0);
    }
}

static void lock_all_memory(void)
{
    struct rlimit limit;
    getrlimit(RLIMIT_MEMLOCK, &limit);
    if ((geteuid() && limit.rlim_cur != RLIM_INFINITY) || mlockall(MCL_CURRENT | MCL_FUTURE))
        skip_test("mlockall needs CAP_IPC_LOCK");
}

static size_t page_faults(void)
{
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return (size_t)usage.ru_minflt;
}

/* The recipe of real-time programs. The parameters are glibc's M_TRIM_THRESHOLD and M_MMAP_MAX. */
void real_time_reserve(size_t reserve_mib)
{
    lock_all_memory();
    assert(mallopt(-1, -1) == 1 && mallopt(-4, 0) == 1);
    free(filled(reserve_mib * MIB, 'x'));
    size_t before = page_faults();
    for (int round = 0; round < 5; round++) {
        void **small = allocate_all(500 * reserve_mib, 500),
             **large = allocate_all(12 * reserve_mib, 30000);
        free_all(small, 500 * reserve_mib);
        free_all(large, 12 * reserve_mib);
    }
    assert_at_most(page_faults() - before, 200);
}

/* With `all`, after mlockall; otherwise after mlock of each block. */
void locked_memory(size_t all)
{
    if (all)
        lock_all_memory();
    FOR_EACH (size, tier_sizes)
        expect_calloc_to_be_zero(*size, !all);
    assert_at_most(resident_bytes(), 256 * MIB); /* reserves must not be locked in */
    churn(1, 2000);
    churn_finish();
}

static void dump_core(void *directory)
{
    struct rlimit limit;
    getrlimit(RLIMIT_CORE, &limit);
    limit.rlim_cur = limit.rlim_max < 1024 * MIB ? limit.rlim_max : 1024 * MIB;
    assert(!setrlimit(RLIMIT_CORE, &limit) && !chdir(directory));
    abort();
}

/* Measures the file's length and not its blocks: a core handler is sent the holes too. */
void core_dump(size_t live_mib)
{
    char directory[] = "dump-XXXXXX", pattern[32];
    allocate_all(live_mib * MIB / 2 / 1000, 1000);
    allocate_all(live_mib * MIB / 2 / LARGE_SIZE, LARGE_SIZE);
    assert(mkdtemp(directory) && run_in_child(dump_core, directory).signal == SIGABRT);
    glob_t found;
    struct stat core = {0};
    snprintf(pattern, sizeof pattern, "%s/*", directory);
    if (!glob(pattern, 0, NULL, &found))
        assert(!stat(found.gl_pathv[0], &core) && !unlink(found.gl_pathv[0]));
    rmdir(directory);
    if (!core.st_size)
        skip_test("this machine writes no core file in the working directory");
    assert_at_most(live_mib * MIB, (size_t)core.st_size);
    assert_at_most((size_t)core.st_size, resident_bytes() * 3 / 2 + 16 * MIB);
}
