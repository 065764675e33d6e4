/* Rare paths, each of which needs a particular state of the heap or the process. */
#include "support.h"

#include "sys/kernel.h"

/* Volatile, because libc's headers say that heap calls never call back. */
static volatile size_t remap_count;
static volatile bool signal_in_unmap;
static volatile uint64_t clock_skew_ms;
static redoubt_cache_t doomed_cache;

// NOLINTBEGIN(bugprone-reserved-identifier)
WRAP(bool, sys_remap, uintptr_t from, uintptr_t to, size_t bytes)
{
    remap_count++;
    return __real_sys_remap(from, to, bytes);
}

WRAP(bool, sys_unmap, uintptr_t start, size_t bytes)
{
    if (signal_in_unmap)
        raise(SIGUSR1);
    return __real_sys_unmap(start, bytes);
}

WRAP(uint64_t, sys_now_ms, vdso_clock *clock)
{
    return __real_sys_now_ms(clock) + clock_skew_ms;
}
// NOLINTEND(bugprone-reserved-identifier)

static void refused_giant_request(void)
{
    size_t before = heap_stats().metadata_bytes;
    void *block = malloc((size_t)1 << 44);
    if (block)
        skip_test("this kernel commits any amount");
    assert_at_most(heap_stats().metadata_bytes, before + MIB);
}

static void shrinking_remap(void)
{
    char *block = malloc(200 * MIB);
    block[50 * MIB - 1] = 'x';
    block = realloc(block, 50 * MIB);
    assert(remap_count == 0 && !is_readable(block + 50 * MIB + 64 * KIB) &&
           block[50 * MIB - 1] == 'x');
    free(block);
}

static void write_into_a_dead_slab(void *unused)
{
    char **blocks = (char **)allocate_all(400, 8000);
    char *stale = blocks[200];
    free_all((void **)blocks, 400);
    stale[0] = 'x';
    free(allocate_all(1000, 8000));
    (void)unused;
}

static void write_inside_an_aligned_block(void *offset)
{
    for (int i = 0; i < 20; i++) /* which opens the bin */
        free(memalign(4096, 4000));
    char *stale = memalign(4096, 4000);
    free(stale);
    stale[*(size_t *)offset] = 'x';
    for (int i = 0; i < 100; i++) {
        char *block = memalign(4096, 4000);
        if (block == stale)
            return;
        free(block);
    }
}

static void write_where_realloc_grows(void *unused)
{
    void *later = malloc(4 * MIB); /* more than the quarantine's greatest overrun */
    char *grown = malloc(LARGE_SIZE);
    char *stale = filled(LARGE_SIZE, 'x');
    free(stale);
    free(later); /* pushes the neighbour out of quarantine */
    stale[LARGE_SIZE / 2] = 'x';
    assert(realloc(grown, LARGE_SIZE * 7 / 4) == grown);
    (void)unused;
}

/* Its group is the first of a young bin. */
static void write_into_a_first_block(void *unused)
{
    char *stale = malloc(700);
    free(stale);
    stale[0] = 'x';
    for (int round = 0; round < 100; round++)
        free(malloc(700));
    (void)unused;
}

/* After so many untouched blocks, the kernel is seldom asked. */
static void write_after_sparse_blocks(void *unused)
{
    for (int round = 0; round < 300; round++)
        free(malloc(LARGE_SIZE));
    for (int round = 0; round < 12; round++) /* so that the next has fresh pages */
        assert(malloc(LARGE_SIZE));
    char *stale = filled(LARGE_SIZE, 'x');
    free(stale);
    memset(stale + 10000, 'x', LARGE_SIZE - 20000);
    malloc_trim(0);
    (void)unused;
}

static void stale_writes(void)
{
    for (int round = 0; round < 10; round++)
        assert(reported(run_in_child(write_after_sparse_blocks, NULL), "write after free"));
    assert(reported(run_in_child(write_into_a_first_block, NULL), "write after free in malloc"));
    assert(reported(run_in_child(write_where_realloc_grows, NULL), "write after free in realloc"));
    assert(reported(run_in_child(write_into_a_dead_slab, NULL), "write after free"));
    for (size_t offset = 300; offset < 3700; offset += 300)
        assert(reported(run_in_child(write_inside_an_aligned_block, &offset), "write after free"));
}

static void do_nothing(void *unused)
{
    (void)unused;
}

static void fork_once(int number)
{
    (void)number;
    signal_in_unmap = false;
    if (fork() == 0) // NOLINT(bugprone-signal-handler, cert-sig30-c)
        _exit(0);
}

/* Trimming unmaps the freed block under a lock. */
static void fork_in_signal_handler(void)
{
    free(malloc(HUGE_SIZE));
    signal(SIGUSR1, fork_once);
    signal_in_unmap = true;
    malloc_trim(0);
    assert(!signal_in_unmap);
}

static void destroy_doomed_cache(void)
{
    if (doomed_cache)
        redoubt_cache_destroy(doomed_cache);
    doomed_cache = 0;
}

static atomic_bool handlers_work, stopping;

/* Each of these calls takes locks, makes new ones, or looks into other threads' caches. */
static void use_whole_heap(void)
{
    if (!handlers_work)
        return;
    redoubt_cache_t cache = redoubt_cache_create();
    redoubt_cache_free(cache, redoubt_cache_alloc(cache, LARGE_SIZE));
    free(filled(HUGE_SIZE / 32, 'x'));
    struct redoubt_stats stats = heap_stats();
    assert_at_most(stats.frees, stats.allocations);
    redoubt_check_heap();
    malloc_trim(0);
    redoubt_cache_destroy(cache);
}

/* Ahead of the allocator's constructor, so that the handler runs while the gate is closed. */
__attribute__((constructor(101))) static void register_early(void)
{
    pthread_atfork(destroy_doomed_cache, NULL, NULL);
    pthread_atfork(use_whole_heap, use_whole_heap, use_whole_heap);
}

static void *identity(void *value)
{
    return value;
}

static void exit_now(int number)
{
    (void)number;
    exit(0); // NOLINT(bugprone-signal-handler, cert-sig30-c)
}

/* The statistics at exit must not wait for the lock that the trim holds. */
static void exit_in_signal_handler(void)
{
    join_thread(start_thread(identity, NULL));
    free(malloc(HUGE_SIZE));
    signal(SIGUSR1, exit_now);
    signal_in_unmap = true;
    malloc_trim(0);
    abort();
}

static void cache_destroyed_in_fork(void)
{
    join_thread(start_thread(identity, NULL));
    doomed_cache = redoubt_cache_create();
    assert(succeeded(run_in_child(do_nothing, NULL)) && !doomed_cache);
    redoubt_cache_destroy(redoubt_cache_create());
}

static void *keep_busy(void *trims)
{
    while (!stopping) {
        free_all(allocate_all(300, SMALL_SIZE), 300);
        free(malloc(LARGE_SIZE));
        if (trims)
            malloc_trim(0);
    }
    return NULL;
}

static void whole_heap_in_fork_handlers(void)
{
    pthread_t threads[] = {start_thread(keep_busy, NULL), start_thread(keep_busy, &stopping)};
    handlers_work = true;
    for (int round = 0; round < 100; round++)
        assert(succeeded(run_in_child(do_nothing, NULL)));
    stopping = true;
    FOR_EACH (thread, threads)
        join_thread(*thread);
}

static void *keep_resizing(void *block)
{
    for (size_t round = 0; !stopping; round++)
        block = realloc(block, HUGE_SIZE - round % 2 * 16);
    return block;
}

static void check_heap(void *unused)
{
    (void)unused;
    redoubt_check_heap();
}

/* That thread does not pass the gate, so a child may find its block claimed. */
static void fork_beside_realloc(void)
{
    pthread_t thread = start_thread(keep_resizing, malloc(HUGE_SIZE));
    for (int round = 0; round < 50; round++)
        assert(succeeded(run_in_child(check_heap, NULL)));
    stopping = true;
    free(join_thread(thread));
}

/* With `canary=0`, a write into a block's spare bytes must not come back as a write after free. */
static void tolerated_overflow(void)
{
    static const size_t sizes[] = {20, 196, 290, 5000, 20000, LARGE_SIZE};
    FOR_EACH (size, sizes) {
        for (int round = 0; round < 300; round++) {
            char *block = malloc(*size);
            size_t page_left = 4 * KIB - 1 - (uintptr_t)(block + *size + 7) % (4 * KIB);
            block[*size + 9 - (page_left < 2 ? 2 : 0)] = 1;
            free(round % 2 ? block : realloc(block, *size * 5 / 8));
        }
        malloc_trim(0);
    }
}

static void idle_explicit_cache(void)
{
    redoubt_cache_t cache = redoubt_cache_create();
    for (size_t size = 500; size < 16000; size += 4)
        redoubt_cache_free(cache, redoubt_cache_alloc(cache, size));
    assert(heap_stats().quarantined_bytes > 512 * KIB);
    for (int pass = 0; pass < 10; pass++) {
        clock_skew_ms += 3000;
        for (int i = 0; i < 1000; i++)
            free(malloc(16));
    }
    struct redoubt_stats stats = heap_stats();
    assert_at_most(stats.quarantined_bytes + stats.cached_bytes, 16 * KIB);
}

/* The fast path serves these. Each size needs a page more than the last, whose bin is then full. */
static void cached_large_blocks(void)
{
    static const size_t sizes[] = {40 * KIB - 64, 40 * KIB};
    struct redoubt_stats before = heap_stats();
    FOR_EACH (size, sizes) {
        for (int round = 0; round < 10; round++) {
            void *blocks[10];
            FOR_EACH (block, blocks)
                *block = filled(*size, 'x');
            redoubt_check_heap();
            FOR_EACH (block, blocks)
                free(*block);
        }
    }
    struct redoubt_stats after = heap_stats();
    assert(after.allocations - before.allocations == 200 && after.frees - before.frees == 200);
    assert_at_most(after.cache_misses - before.cache_misses, 199);
}

/* Each of 27 rare classes costs one group of its own slots, the pages at its ends, and metadata. */
static void rare_classes(void)
{
    size_t before = heap_stats().footprint_bytes;
    for (size_t size = 8; size < 600; size += 16)
        free(filled(size, 'x'));
    assert_at_most(heap_stats().footprint_bytes - before, 27 * (16 * 320 + 9 * KIB));
    before = heap_stats().live_bytes;
    filled(300, 'x');
    assert(heap_stats().live_bytes - before == 320);
}

#define ROW(name)                                                                                  \
    {                                                                                              \
#name, name                                                                                \
    }

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } corners[] = {
        ROW(refused_giant_request),       ROW(shrinking_remap),         ROW(stale_writes),
        ROW(fork_in_signal_handler),      ROW(cache_destroyed_in_fork), ROW(idle_explicit_cache),
        ROW(whole_heap_in_fork_handlers), ROW(fork_beside_realloc),     ROW(tolerated_overflow),
        ROW(cached_large_blocks),         ROW(exit_in_signal_handler),  ROW(rare_classes)};
    alarm(60); /* for a deadlock */
    FOR_EACH (corner, corners) {
        if (argc == 2 && !strcmp(argv[1], corner->name)) {
            corner->run();
            return redoubt_check_heap();
        }
    }
    fputs("usage: corners NAME\n", stderr);
    return 2;
}
