/* Thread caches, fastbins and arenas. The clock stands still unless a test moves it. */
#include "inside.h"

#include "heap/block/wide.h"
#include "heap/cache/turn.h"
#include "pure/bin_limits.h"
#include "sys/kernel.h"

#define DECAY_MS (4 * config.policy.decay_interval_ms)

static atomic_size_t lock_count, call_count;
static _Atomic uint64_t pretended_ms = 1000000;
static atomic_bool caches_fail, calls_fail;

// NOLINTBEGIN(bugprone-reserved-identifier)
uint64_t __wrap_sys_now_ms(vdso_clock *clock __attribute__((unused)))
{
    return pretended_ms;
}

WRAP(void, lock_take, struct lock *lock)
{
    lock_count++;
    __real_lock_take(lock);
}

WRAP(bool, lock_try, struct lock *lock)
{
    lock_count++;
    return __real_lock_try(lock);
}

WRAP(long, sys_call, long number, long a, long b, long c, long d, long e)
{
    call_count++;
    return calls_fail ? -ENOMEM : __real_sys_call(number, a, b, c, d, e);
}

WRAP(struct cache *, cache_attach, enum cache_kind kind)
{
    return caches_fail ? NULL : __real_cache_attach(kind);
}
// NOLINTEND(bugprone-reserved-identifier)

/* Runs a function in a new thread. cmocka's assertions work only in the main one. */
static void *in_thread(void *(*body)(void *), void *argument)
{
    return join_thread(start_thread(body, argument));
}

static void cycle(size_t size, size_t count)
{
    for (; count; count--)
        free(malloc(size));
}

static uint32_t ripe_blocks(const struct bin *bin)
{
    uint32_t count = bin->left;
    for (const struct group *group = bin->oldest; group != NULL; group = group->next)
        count += group->ripe_at <= bin->frees - bin->room ? group->count : 0;
    return count;
}

static void *do_nothing(void *unused)
{
    return unused;
}

/* First, because glibc's flag never returns to single-threaded. */
TEST(a_single_thread_takes_no_arena_lock)
{
    cycle(3 * MIB, 10);
    size_t before = lock_count;
    cycle(3 * MIB, 10);
    assert_int_equal(lock_count, before);
    in_thread(do_nothing, NULL);
    before = lock_count;
    cycle(3 * MIB, 10);
    assert_true(lock_count >= before + 20);
}

TEST(the_warm_fast_path_takes_no_lock_and_makes_no_system_call)
{
    assert_false(is_single_threaded());
    FOR_EACH (stride, class_strides) {
        size_t locks = lock_count, calls = call_count;
        cycle(HUGE_SIZE, 1);
        malloc_trim(0);
        cycle(*stride - SLOT_SPARE_BYTES, 3000);
        assert_true(lock_count > locks && call_count > calls); /* the counters do count */
        /* The ticker sends an occasional call to the GC, which may flush. No other call may wait. */
        size_t collections = 0;
        for (int pair = 0; pair < 1000; pair++) {
            uint64_t steps = own_cache()->gc_bin;
            locks = lock_count;
            calls = call_count;
            cycle(*stride - SLOT_SPARE_BYTES, 1);
            if (own_cache()->gc_bin != steps)
                collections++;
            else
                assert_true(lock_count == locks && call_count == calls);
        }
        assert_in_range(collections, 0, 10);
    }
}

/* Whatever a bin held before, and wherever its two ends stand in their groups. */
TEST(pairs_settle_on_the_fast_path)
{
    for (size_t held = 0; held < 80; held++) {
        malloc_trim(0);
        void **kept = allocate_all(held % 16 + 1, 100);
        free_all(allocate_all(held + 1, 100), held + 1);
        own_cache()->gc_bin = class_of_size(100) - 1;
        cycle(100, 3 * TICK_CALLS);
        size_t slow_frees = 0;
        for (int pair = 0; pair < 500; pair++) {
            cycle(100, 1);
            slow_frees += own_bin(100)->room == 0;
        }
        assert_int_equal(slow_frees, 0);
        free_all(kept, held % 16 + 1);
    }
}

TEST(a_miss_stashes_more_blocks_and_the_bin_comes_first)
{
    void *first, *second;
    const struct bin *bin = own_bin(700);
    assert_int_equal(bin_held(bin), 0);
    assert_event(EVENT_REFILL, first = malloc(700));
    uint32_t stashed = bin_held(bin);
    assert_in_range(stashed, 3, bin->limit);
    second = malloc(700);
    assert_int_equal(bin_held(bin), stashed - 1);
    free(first);
    free(second);
}

TEST(a_full_bin_flushes_and_keeps_its_limits_in_blocks_and_bytes)
{
    static const size_t sizes[] = {16, 3000, 16000};
    FOR_EACH (size, sizes) {
        for (size_t count = 1000; count < 1016; count++) { /* wherever in a group the run ends */
            assert_event(EVENT_FLUSH, free_all(allocate_all(count, *size), count));
            struct bin *bin = own_bin(*size);
            assert_in_range(ripe_blocks(bin), 1, bin->limit * 3 / 2);
            assert_in_range(bin->limit, 0, 160);
            assert_in_range((size_t)bin->limit * bin->stride, 0, 128 * KIB);
        }
    }
}

TEST(large_sizes_have_bins_up_to_a_maximum)
{
    cycle(40000, 100);
    uint64_t misses = heap_stats().cache_misses;
    cycle(40000, 100);
    assert_int_equal(heap_stats().cache_misses, misses);
    cycle(config.policy.cached_max_pages * PAGE_BYTES, 100);
    assert_int_equal(heap_stats().cache_misses, misses + 100);
}

/* The frees before them make the thread quiet, and set which of its calls a tick falls on. */
TEST(busy_large_sizes_come_to_have_bins)
{
    for (size_t pages = 15; pages < 32; pages++) {
        free_all(allocate_all(200 + pages, 200 * KIB), 200 + pages);
        cycle(pages * PAGE_BYTES, 1000);
        assert_true(own_cache()->bins[large_bin_for(pages * PAGE_BYTES, MIN_ALIGNMENT)].limit > 0);
    }
}

TEST(gc_flushes_an_unused_bin_and_adapts_its_fill)
{
    free_all(allocate_all(1000, 200), 1000);
    struct bin *bin = own_bin(200);
    uint32_t count = ripe_blocks(bin), limit = bin->limit;
    assert_true(count >= 16);
    assert_event(EVENT_GC, cycle(16, 200000));
    assert_in_range(ripe_blocks(bin), 0, count / 4);
    assert_true(bin->limit < limit);
    limit = bin->limit;
    void **blocks = allocate_all(100000, 200);
    assert_true(bin->limit > limit);
    free_all(blocks, 100000);
}

TEST(fastbins_take_flushes_and_serve_refills)
{
    struct stack *fastbin = &own_arena()->fastbins[class_of_size(400)];
    void **blocks = allocate_all(2000, 400);
    assert_event(EVENT_FASTBIN_PUT, free_all(blocks, 2000));
    assert_in_range(fastbin->count, 1, fastbin->limit);
    assert_in_range(fastbin->limit, 0, 1000);
    assert_event(EVENT_FASTBIN_HIT, free_all(allocate_all(300, 400), 300));
}

TEST(fastbins_are_consolidated_before_a_heap_grows_and_on_trim)
{
    free_all(allocate_all(2000, 400), 2000);
    void **blocks;
    assert_event(EVENT_CONSOLIDATE, blocks = allocate_all(2000, 10000));
    assert_int_equal(own_arena()->fastbin_blocks, 0);
    free_all(blocks, 2000);
    free_all(allocate_all(2000, 400), 2000);
    assert_event(EVENT_CONSOLIDATE, malloc_trim(0));
    assert_int_equal(own_arena()->slabs.classes[class_of_size(400)].slab_count, 0);
}

static void *allocate_batch(void *arena)
{
    void **blocks = allocate_all(1000, 600);
    *(struct arena **)arena = own_arena();
    return blocks;
}

TEST(blocks_return_to_their_own_arena_in_batches)
{
    struct arena *other;
    void **blocks = in_thread(allocate_batch, &other);
    assert_ptr_not_equal(other, own_arena());
    uint64_t batches = other->events[EVENT_REMOTE_BATCH];
    free_all(blocks, 1000);
    assert_in_range(other->events[EVENT_REMOTE_BATCH] - batches, 1, 1000 / 8);
    assert_in_range(other->slabs.classes[class_of_size(600)].taken_blocks, 0, 500);
    assert_int_equal(own_arena()->slabs.classes[class_of_size(600)].taken_blocks, 0);
}

TEST(an_arena_keeps_the_counts_of_a_cache_that_leaves_and_is_used_again)
{
    struct arena *first, *second;
    free_all(in_thread(allocate_batch, &first), 1000);
    assert_int_equal(first->attached_caches, 0);
    uint64_t departed = first->departed.allocations[class_of_size(600)];
    uint32_t nodes = config.caches->used_nodes;
    free_all(in_thread(allocate_batch, &second), 1000);
    assert_ptr_equal(second, first);
    assert_int_equal(first->departed.allocations[class_of_size(600)], departed + 1000);
    assert_int_equal(config.caches->used_nodes, nodes); /* the cache came from the pool */
}

TEST(arenas_are_capped_and_shared_evenly)
{
    redoubt_cache_t caches[3 * 4 - 1];
    assert_int_equal(tuning_get(TUNING_ARENAS), 4);
    FOR_EACH (cache, caches)
        *cache = redoubt_cache_create();
    assert_int_equal(arena_count(), 4);
    for (uint32_t index = 0; index < 4; index++)
        assert_int_equal(arena_at(index)->attached_caches, 3);
    FOR_EACH (cache, caches)
        redoubt_cache_destroy(*cache);
}

TEST(a_full_arena_retries_on_another)
{
    redoubt_cache_t cache = redoubt_cache_create();
    void *spare[] = {redoubt_cache_alloc(cache, 4 * MIB), redoubt_cache_alloc(cache, 4 * MIB)};
    FOR_EACH (block, spare)
        free(*block);
    uint64_t retries = events(EVENT_ARENA_RETRY);
    calls_fail = true;
    void *block = malloc(3 * MIB);
    calls_fail = false;
    assert_true(block && events(EVENT_ARENA_RETRY) > retries);
    assert_ptr_not_equal(arena_of_chunk(chunk_of(block)), own_arena());
    free(block);
    redoubt_cache_destroy(cache);
}

static void *get_a_cache_late(void *block)
{
    assert(!own_cache());
    free(block);
    assert(!own_cache()); /* a lone free makes none */
    caches_fail = true;
    cycle(SMALL_SIZE, 100);
    caches_fail = false;
    assert(!own_cache());
    cycle(SMALL_SIZE, 1000);
    return own_cache();
}

TEST(a_cache_is_made_on_first_use_or_later_if_that_fails)
{
    assert_non_null(in_thread(get_a_cache_late, malloc(SMALL_SIZE)));
}

static pthread_key_t late_key;

static void allocate_after_cleanup(void *stayed_uncached)
{
    cycle(SMALL_SIZE, 1000);
    *(bool *)stayed_uncached = !own_cache();
}

static void *exit_with_late_key(void *value)
{
    cycle(SMALL_SIZE, 1);
    pthread_setspecific(late_key, value);
    return own_cache();
}

TEST(a_cache_is_never_remade_during_thread_exit)
{
    bool stayed_uncached = false;
    pthread_key_create(&late_key, allocate_after_cleanup);
    assert_non_null(in_thread(exit_with_late_key, &stayed_uncached));
    assert_true(stayed_uncached);
    assert_int_equal(heap_stats().thread_caches, 1);
}

static void *fill_every_bin(void *unused)
{
    FOR_EACH (stride, class_strides)
        free_all(allocate_all(300, *stride - SLOT_SPARE_BYTES), 300);
    return unused;
}

TEST(past_the_budget_a_bin_still_opens_and_needs_no_lock)
{
    fill_every_bin(NULL);
    const struct bin *bin = own_bin(16000);
    assert_true(config.ledger->cache_bytes > config.policy.cache_budget_bytes);
    assert_int_equal(bin->limit, limit_least(bin->depth, bin->group_blocks));
    cycle(16000, 100);
    uint64_t refills = events(EVENT_REFILL);
    cycle(16000, 100);
    assert_int_equal(events(EVENT_REFILL), refills);
}

static void *fill_and_sleep(void *barrier)
{
    fill_every_bin(NULL);
    pthread_barrier_wait(barrier);
    pthread_barrier_wait(barrier);
    return (void *)(uintptr_t)bin_held(own_bin(1000));
}

TEST(a_busy_thread_takes_budget_from_an_idle_one)
{
    pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, NULL, 2);
    pthread_t sleeper = start_thread(fill_and_sleep, &barrier);
    pthread_barrier_wait(&barrier);
    assert_true(config.ledger->cache_bytes > config.policy.cache_budget_bytes);
    uint64_t steals = events(EVENT_BUDGET_STEAL);
    for (uint64_t end = pretended_ms + 100; pretended_ms < end; pretended_ms += 5)
        cycle(16, 3000);
    assert_true(events(EVENT_BUDGET_STEAL) > steals);
    assert_in_range(config.ledger->cache_bytes, 0, config.policy.cache_budget_bytes / 4);
    void **blocks = allocate_all(1000, 200);
    assert_true(own_bin(200)->limit > limit_least(own_bin(200)->depth, own_bin(200)->group_blocks));
    free_all(blocks, 1000);
    pthread_barrier_wait(&barrier);
    assert_null(join_thread(sleeper));
}

TEST(an_explicit_cache_has_its_own_bins_and_its_id_a_generation)
{
    redoubt_cache_t first = redoubt_cache_create();
    redoubt_cache_free(first, redoubt_cache_alloc(first, 900));
    assert_int_equal(own_bin(900)->limit, 0);
    assert_event(EVENT_FLUSH, redoubt_cache_flush(first));
    redoubt_cache_destroy(first);
    redoubt_cache_t second = redoubt_cache_create();
    assert_true(second != first && second % EXPLICIT_MAX_COUNT == first % EXPLICIT_MAX_COUNT);
    redoubt_cache_destroy(second);
}

static void pass_time(uint64_t milliseconds)
{
    for (uint64_t end = pretended_ms + milliseconds; pretended_ms < end; pretended_ms += 100)
        cycle(16, 300);
}

TEST(decay_keeps_free_pages_for_a_while_and_then_returns_them)
{
    pass_time(1000);
    free_all(allocate_all(100, LARGE_SIZE), 100);
    free_all(allocate_all(20000, 1000), 20000);
    size_t resident = resident_bytes();
    uint64_t dirty = heap_stats().dirty_bytes;
    assert_true(dirty > 16 * MIB);
    pass_time(DECAY_MS / 3);
    assert_true(heap_stats().dirty_bytes >= dirty);
    pass_time(DECAY_MS * 2 / 3);
    assert_in_range(heap_stats().dirty_bytes, 0, MIB);
    assert_in_range(resident_bytes(), 0, resident - 16 * MIB);
}

TEST(decay_after_an_idle_spell_spares_a_block_just_freed)
{
    in_thread(do_nothing, NULL);
    pass_time(1000);
    void *block = filled(MIB, 1);
    pretended_ms += 10 * DECAY_MS;
    free(block);
    pass_time(DECAY_MS / 5);
    assert_int_equal(chunk_kind(chunk_of(block)), CHUNK_UNSORTED);
    pass_time(DECAY_MS / 2);
    assert_int_equal(own_arena()->unsorted.count, 0);
}

TEST(decay_drains_a_sleeping_threads_cache)
{
    pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, NULL, 2);
    pthread_t sleeper = start_thread(fill_and_sleep, &barrier);
    pthread_barrier_wait(&barrier);
    assert_event(EVENT_IDLE_DRAIN, pass_time(DECAY_MS));
    pthread_barrier_wait(&barrier);
    assert_null(join_thread(sleeper));
}

static void *free_and_sleep(void *barrier)
{
    void **blocks = allocate_all(100, 1000);
    free_all(blocks, 100);
    pthread_barrier_wait(barrier);
    pthread_barrier_wait(barrier);
    return NULL;
}

TEST(a_sleeping_threads_quarantine_outlasts_its_cache)
{
    pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, NULL, 2);
    pthread_t sleeper = start_thread(free_and_sleep, &barrier);
    pthread_barrier_wait(&barrier);
    heap_lock(&config.caches->lock);
    struct cache *cache = cache_after(NULL);
    while (cache->kind != CACHE_THREAD || cache == own_cache())
        cache = cache_after(cache);
    heap_unlock(&config.caches->lock);
    for (int step = 0; step < 200 && cache->limit_bytes != 0; step++)
        pass_time(DECAY_MS / 100);
    assert_int_equal(cache->limit_bytes, 0);
    assert_true(bin_held(&cache->shared->bins[class_of_size(1000)]) >= 16);
    pthread_barrier_wait(&barrier);
    join_thread(sleeper);
}

static void *use_rarely_then_often(void *limits)
{
    cycle(5000, 10);
    ((size_t *)limits)[0] = own_bin(5000)->limit;
    ((size_t *)limits)[1] = own_cache()->shared->bins[class_of_size(5000)].limit;
    cycle(5000, 100);
    ((size_t *)limits)[2] = own_bin(5000)->limit;
    return NULL;
}

TEST(threads_of_one_arena_share_its_bin_for_a_long_class_until_it_is_in_demand)
{
    size_t limits[3];
    mallopt(M_ARENA_MAX, 1);
    in_thread(use_rarely_then_often, limits);
    mallopt(M_ARENA_MAX, 4);
    assert_true(limits[0] == 0 && limits[1] != 0 && limits[2] != 0);
}

int main(void)
{
    struct CMUnitTest tests[] = {
        cmocka_unit_test(a_single_thread_takes_no_arena_lock),
        cmocka_unit_test(the_warm_fast_path_takes_no_lock_and_makes_no_system_call),
        cmocka_unit_test(pairs_settle_on_the_fast_path),
        cmocka_unit_test(a_miss_stashes_more_blocks_and_the_bin_comes_first),
        cmocka_unit_test(a_full_bin_flushes_and_keeps_its_limits_in_blocks_and_bytes),
        cmocka_unit_test(large_sizes_have_bins_up_to_a_maximum),
        cmocka_unit_test(busy_large_sizes_come_to_have_bins),
        cmocka_unit_test(gc_flushes_an_unused_bin_and_adapts_its_fill),
        cmocka_unit_test(fastbins_take_flushes_and_serve_refills),
        cmocka_unit_test(fastbins_are_consolidated_before_a_heap_grows_and_on_trim),
        cmocka_unit_test(blocks_return_to_their_own_arena_in_batches),
        cmocka_unit_test(an_arena_keeps_the_counts_of_a_cache_that_leaves_and_is_used_again),
        cmocka_unit_test(arenas_are_capped_and_shared_evenly),
        cmocka_unit_test(threads_of_one_arena_share_its_bin_for_a_long_class_until_it_is_in_demand),
        cmocka_unit_test(a_full_arena_retries_on_another),
        cmocka_unit_test(a_cache_is_made_on_first_use_or_later_if_that_fails),
        cmocka_unit_test(a_cache_is_never_remade_during_thread_exit),
        cmocka_unit_test(past_the_budget_a_bin_still_opens_and_needs_no_lock),
        cmocka_unit_test(a_busy_thread_takes_budget_from_an_idle_one),
        cmocka_unit_test(an_explicit_cache_has_its_own_bins_and_its_id_a_generation),
        cmocka_unit_test(decay_keeps_free_pages_for_a_while_and_then_returns_them),
        cmocka_unit_test(decay_after_an_idle_spell_spares_a_block_just_freed),
        cmocka_unit_test(decay_drains_a_sleeping_threads_cache),
        cmocka_unit_test(a_sleeping_threads_quarantine_outlasts_its_cache),
    };
    FOR_EACH (test, tests)
        test->setup_func = tidy_heap;
    return cmocka_run_group_tests(tests, NULL, NULL) || tidy_heap(NULL);
}
