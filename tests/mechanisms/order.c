/* In what order blocks come, and how long a freed one waits. The clock stands still, so that decay
 * ends no quarantine. */
#include "inside.h"

#include "pure/bin_limits.h"

#include <sys/mman.h>

// NOLINTNEXTLINE(bugprone-reserved-identifier)
uint64_t __wrap_sys_now_ms(vdso_clock *clock __attribute__((unused)))
{
    return 1000000;
}

static int compare_values(const void *a, const void *b)
{
    intptr_t first = *(const intptr_t *)a, second = *(const intptr_t *)b;
    return (first > second) - (first < second);
}

/* How often the commonest value comes. Sorts them. */
static size_t commonest(intptr_t *values, size_t count)
{
    size_t most = 0;
    qsort(values, count, sizeof *values, compare_values);
    for (size_t i = 0, run = 0; i < count; i++) {
        run = i > 0 && values[i] == values[i - 1] ? run + 1 : 1;
        most = size_max(most, run);
    }
    return most;
}

enum {
    MAX_STEPS = 40000
};

/* How often the commonest step from one new block to the next comes. The blocks stay live. */
static size_t commonest_step(size_t size, size_t count, size_t unit)
{
    static intptr_t steps[MAX_STEPS];
    uintptr_t previous = (uintptr_t)malloc(size);
    for (size_t i = 0; i < count; i++) {
        uintptr_t block = (uintptr_t)malloc(size);
        assert(block);
        steps[i] = (intptr_t)(block / unit - previous / unit);
        previous = block;
    }
    return commonest(steps, count);
}

static void check_small_steps(void *size)
{
    static const size_t odds[] = {[PRESET_FAST] = 8, [PRESET_DEFAULT] = 16, [PRESET_STRICT] = 57};
    const char *options = getenv("REDOUBT_OPTIONS");
    bool is_widest = options && strstr(options, "shuffle=40");
    fprintf(stderr, "blocks of %zu bytes\n", *(const size_t *)size);
    assert_at_most(commonest_step(*(const size_t *)size, MAX_STEPS, 1),
                   MAX_STEPS / odds[is_widest ? PRESET_STRICT : preset()]);
}

/* The bound for `default` is about three standard deviations from its mean, so chance alone would fail
 * a single sample now and then. A second child draws other numbers. */
TEST(no_step_between_small_blocks_is_common)
{
    static const size_t sizes[] = {16, 64, 256, KIB, 4 * KIB, 16 * KIB};
    FOR_EACH (size, sizes)
        assert_true(succeeded(run_in_child(check_small_steps, (void *)size)) ||
                    succeeded(run_in_child(check_small_steps, (void *)size)));
}

/* In pages, since a block's place within its first page varies anyway. */
static void check_large_steps(void *size)
{
    assert_at_most(commonest_step(*(const size_t *)size, 400, PAGE_BYTES), 400 / 3);
}

TEST(scattered_large_blocks_follow_at_no_fixed_stride)
{
    static const size_t sizes[] = {20000, LARGE_SIZE};
    if (preset() != PRESET_STRICT)
        skip();
    FOR_EACH (size, sizes)
        assert_true(succeeded(run_in_child(check_large_steps, (void *)size)));
}

/* Blocks of one size, and the last `depth` that were freed, none of which may come back yet. */
struct pool {
    size_t size, depth, live_count, free_count;
    void *live[600], *waiting[1024];
};

static void pool_take(struct pool *pool)
{
    void *block = malloc(pool->size);
    for (size_t i = 0; i < size_min(pool->depth, pool->free_count); i++)
        assert(block != pool->waiting[i]);
    pool->live[pool->live_count++] = block;
}

static void pool_give(struct pool *pool, uint64_t random)
{
    void **place = &pool->live[random % pool->live_count];
    pool->waiting[pool->free_count++ % pool->depth] = *place;
    free(*place);
    *place = pool->live[--pool->live_count];
}

/* Drives the GC through one round, by work in a bin that no pool uses. */
static void collect_every_bin(void)
{
    for (uint32_t tick = 0; tick < CACHE_BIN_COUNT; tick++) {
        for (uint32_t last = own_cache()->gc_bin; own_cache()->gc_bin == last;)
            free(malloc(12000));
    }
}

/* Starts from a closed bin. Runs of either call take turns with flushes and with the GC. */
static void use_pool(size_t size, size_t runs, size_t longest_run, uint64_t *random)
{
    size_t depth = config.policy.quarantine_depth;
    size_t fitting = depth * FULL_DEPTH_MAX_STRIDE / class_stride(class_of_size(size));
    struct pool pool = {.size = size, .depth = size_clamp(fitting, 1, depth)};
    malloc_trim(0);
    for (; runs > 0; runs--) {
        for (size_t n = next_random(random) % longest_run + 1;
             n > 0 && pool.live_count < COUNT(pool.live); n--)
            pool_take(&pool);
        for (size_t n = next_random(random) % longest_run + 1; n > 0 && pool.live_count > 0; n--)
            pool_give(&pool, next_random(random));
        if (runs % 16 == 0)
            redoubt_thread_flush();
        if (runs % 20 == 0)
            collect_every_bin();
    }
    while (pool.live_count > 0)
        pool_give(&pool, 0);
}

static const size_t pool_sizes[] = {16, 700, 4096, 16000};

TEST(a_young_bin_gives_the_whole_wait)
{
    uint64_t random = 1;
    FOR_EACH (size, pool_sizes) {
        for (size_t longest_run = 1; longest_run <= 256; longest_run *= 2)
            use_pool(*size, 24, longest_run, &random);
    }
}

TEST(refills_flushes_and_the_gc_shorten_no_wait)
{
    uint64_t random = 2;
    uint64_t refills = events(EVENT_REFILL), flushes = events(EVENT_FLUSH);
    FOR_EACH (size, pool_sizes) {
        assert_event(EVENT_GC, use_pool(*size, 60, 400, &random));
        use_pool(*size, 200, 8, &random);
    }
    assert_true(events(EVENT_REFILL) > refills && events(EVENT_FLUSH) > flushes);
}

/* The GC comes between lone frees, none of which ripens, so only a refill can serve the next run. */
TEST(a_bin_with_a_deep_quarantine_and_few_frees_refills)
{
    void **blocks = allocate_all(24, SMALL_SIZE);
    for (size_t i = 0; i < 24; i++) {
        free(blocks[i]);
        collect_every_bin();
    }
    free(blocks);
    free_all(allocate_all(100, SMALL_SIZE), 100);
}

/* Allocates and frees in turn. A block's wait is the number of frees since one that it overlaps. */
static void assert_waits_vary(size_t size)
{
    enum {
        ROUNDS = 1500
    };
    static uintptr_t blocks[ROUNDS];
    static intptr_t waits[ROUNDS];
    size_t count = 0;
    malloc_trim(0);
    for (size_t round = 0; round < ROUNDS; round++) {
        blocks[round] = (uintptr_t)malloc(size);
        free((void *)blocks[round]);
        size_t after = round;
        while (after > 0 && (size_t)labs((long)(blocks[round] - blocks[after - 1])) >= size)
            after--;
        if (after > 0)
            waits[count++] = (intptr_t)(round - after);
    }
    assert_in_range(count, ROUNDS / 3, ROUNDS);
    assert_in_range(commonest(waits, count), 1, count * 3 / 4);
}

TEST(the_wait_of_a_small_block_varies)
{
    FOR_EACH (size, pool_sizes)
        assert_waits_vary(*size);
}

TEST(the_wait_of_a_cached_large_block_varies)
{
    if (config.policy.cached_max_pages == 0)
        skip();
    assert_waits_vary(20000);
    assert_waits_vary(100000);
}

TEST(the_wait_of_an_uncached_large_block_varies)
{
    assert_waits_vary(LARGE_SIZE);
}

struct series {
    size_t size;
    redoubt_cache_t cache; /* or 0 */
    void *blocks[12];
};

static void take_series(void *argument)
{
    struct series *series = argument;
    FOR_EACH (block, series->blocks)
        *block =
            series->cache ? redoubt_cache_alloc(series->cache, series->size) : malloc(series->size);
}

/* The parent has already drawn its random numbers for each small series when it forks. */
TEST(a_child_does_not_repeat_its_parents_order)
{
    static const size_t sizes[] = {16, 700, 40000, LARGE_SIZE};
    struct series *child =
        mmap(NULL, sizeof *child, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    assert_ptr_not_equal(child, MAP_FAILED);
    FOR_EACH (size, sizes) {
        struct series parent = {.size = child->size = *size};
        do
            free(malloc(*size));
        while (*size <= SMALL_MAX_BYTES && own_bin(*size)->left < COUNT(parent.blocks));
        assert_true(succeeded(run_in_child(take_series, child)));
        take_series(&parent);
        assert_memory_not_equal(parent.blocks, child->blocks, sizeof parent.blocks);
        FOR_EACH (block, parent.blocks)
            free(*block);
    }
    struct series parent = *child = (struct series){16, .cache = redoubt_cache_create()};
    free(redoubt_cache_alloc(parent.cache, parent.size));
    assert_true(succeeded(run_in_child(take_series, child)));
    take_series(&parent);
    assert_memory_not_equal(parent.blocks, child->blocks, sizeof parent.blocks);
    munmap(child, sizeof *child);
}

/* The argument is a pattern that picks tests by name. */
int main(int argc, char **argv)
{
    struct CMUnitTest tests[] = {
        cmocka_unit_test(no_step_between_small_blocks_is_common),
        cmocka_unit_test(scattered_large_blocks_follow_at_no_fixed_stride),
        cmocka_unit_test(a_young_bin_gives_the_whole_wait),
        cmocka_unit_test(refills_flushes_and_the_gc_shorten_no_wait),
        cmocka_unit_test(a_bin_with_a_deep_quarantine_and_few_frees_refills),
        cmocka_unit_test(the_wait_of_a_small_block_varies),
        cmocka_unit_test(the_wait_of_a_cached_large_block_varies),
        cmocka_unit_test(the_wait_of_an_uncached_large_block_varies),
        cmocka_unit_test(a_child_does_not_repeat_its_parents_order),
    };
    if (argc == 2)
        cmocka_set_test_filter(argv[1]);
    FOR_EACH (test, tests)
        test->setup_func = tidy_heap;
    return cmocka_run_group_tests(tests, NULL, NULL) || tidy_heap(NULL);
}
