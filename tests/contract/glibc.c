/* glibc's contract for each call. Also linked statically, where it uses every symbol. */
#include "support.h"

#pragma GCC diagnostic ignored "-Wdeprecated-declarations" /* mallinfo */

#ifndef __GLIBC__
enum {
    M_TRIM_THRESHOLD = -1,
    M_MMAP_THRESHOLD = -3,
    M_MMAP_MAX = -4,
    M_ARENA_MAX = -8
};
#define MALLINFO_FIELDS                                                                            \
    arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost
struct mallinfo {
    int MALLINFO_FIELDS;
};
struct mallinfo2 {
    size_t MALLINFO_FIELDS;
};
struct mallinfo mallinfo(void);
struct mallinfo2 mallinfo2(void);
void malloc_stats(void);
int malloc_info(int options, FILE *stream);
#endif

#define assert_fails(call, error) (errno = 0, assert(!(call) && errno == (error)))

/* The last is a valid size, for which no machine has the address space. */
static const size_t impossible_sizes[] = {
    SIZE_MAX, SIZE_MAX - 8, SIZE_MAX - 4096, (size_t)PTRDIFF_MAX + 1, PTRDIFF_MAX, (size_t)1 << 57,
};

static void use_and_free(char *block, size_t alignment, size_t size)
{
    assert(block && (uintptr_t)block % alignment == 0 && (uintptr_t)block % 16 == 0);
    assert(malloc_usable_size(block) == size);
    if (size)
        block[0] = block[size - 1] = 'x';
    free(block);
}

static void empty_blocks_are_unique(void)
{
    void *blocks[] = {malloc(0),    malloc(0),    realloc(NULL, 0),
                      calloc(0, 8), calloc(8, 0), memalign(64, 0)};
    FOR_EACH (block, blocks)
        for (void **other = blocks; other < block; other++)
            assert(*other != *block);
    FOR_EACH (block, blocks)
        use_and_free(*block, 16, 0);
}

static void blocks_are_aligned_and_exactly_sized(void)
{
    for (size_t size = 0; size < 20000; size++)
        use_and_free(malloc(size), 16, size);
    FOR_EACH (size, tier_sizes)
        use_and_free(realloc(NULL, *size), 16, *size);
    assert(malloc_usable_size(NULL) == 0);
}

static void impossible_sizes_fail(void)
{
    FOR_EACH (size, impossible_sizes) {
        assert_fails(malloc(*size), ENOMEM);
        assert_fails(calloc(1, *size), ENOMEM);
        assert_fails(calloc(*size, *size), ENOMEM);
        assert_fails(calloc(*size / 2 + 1, 2), ENOMEM);
        assert_fails(realloc(NULL, *size), ENOMEM);
        assert_fails(memalign(MIB, *size), ENOMEM);
        assert_fails(aligned_alloc(64, *size), ENOMEM);
        assert_fails(valloc(*size), ENOMEM);
        assert_fails(pvalloc(*size), ENOMEM);
    }
}

static void calloc_clears_used_memory(void)
{
    FOR_EACH (size, tier_sizes) {
        for (size_t round = *size > MIB ? 2 : 100; round; round--) {
            char *block = calloc(*size, 1);
            assert(block && all_bytes_are(block, *size, 0));
            free(memset(block, 'x', *size));
        }
    }
}

static void free_keeps_errno(void)
{
    FOR_EACH (size, tier_sizes) {
        void *blocks[] = {malloc(*size), malloc(*size), malloc(*size), memalign(64, *size)};
        errno = EDOM;
        free(blocks[0]);
        cfree(blocks[1]);
        free_sized(blocks[2], *size);
        free_aligned_sized(blocks[3], 64, *size);
        free(NULL);
        free_sized(NULL, *size);
        free_aligned_sized(NULL, 64, *size);
        assert(errno == EDOM);
    }
}

static void realloc_to_zero_frees(void)
{
    FOR_EACH (size, tier_sizes) {
        uint64_t live = heap_stats().live_blocks;
        assert(realloc(malloc(*size), 0) == NULL);
        assert(heap_stats().live_blocks == live);
    }
}

static void failed_realloc_keeps_the_block(void)
{
    FOR_EACH (size, tier_sizes) {
        char *block = filled(*size, 'x');
        FOR_EACH (impossible, impossible_sizes)
            assert_fails(realloc(block, *impossible), ENOMEM);
        assert(all_bytes_are(block, *size, 'x'));
        use_and_free(block, 16, *size);
    }
}

static void realloc_keeps_contents_between_tiers(void)
{
    FOR_EACH (from, tier_sizes) {
        FOR_EACH (to, tier_sizes) {
            size_t kept = *from < *to ? *from : *to, step = kept / 61 + 1;
            char *block = malloc(*from);
            for (size_t i = kept; i >= step; i -= step)
                block[i - 1] = (char)(i | 1);
            block = realloc(block, *to + 1);
            for (size_t i = kept; i >= step; i -= step)
                assert(block[i - 1] == (char)(i | 1));
            use_and_free(block, 16, *to + 1);
        }
    }
}

static void every_alignment_is_served(void)
{
    for (size_t alignment = 1; alignment <= 128 * MIB; alignment *= 2) {
        FOR_EACH (size, tier_sizes) {
            void *block = NULL;
            use_and_free(memalign(alignment, *size), alignment, *size);
            use_and_free(aligned_alloc(alignment, *size), alignment, *size);
            if (alignment < sizeof(void *))
                continue;
            errno = EDOM;
            assert(posix_memalign(&block, alignment, *size) == 0 && errno == EDOM);
            use_and_free(block, alignment, *size);
        }
    }
}

static void odd_alignments(void)
{
    static const size_t rounded[][2] = {{0, 1},   {3, 4},       {24, 32},
                                        {48, 64}, {1000, 1024}, {4097, 8192}};
    volatile size_t top = SIZE_MAX / 2 + 1;
    void *untouched = &untouched;
    FOR_EACH (pair, rounded) {
        for (int round = 0; round < 32; round++)
            use_and_free(memalign((*pair)[0], 40), (*pair)[1], 40);
        assert_fails(aligned_alloc((*pair)[0], 40), EINVAL);
        assert(posix_memalign(&untouched, (*pair)[0], 40) == EINVAL);
    }
    assert_fails(memalign(top + 1, 40), EINVAL);
    assert_fails(memalign(top, 40), ENOMEM);
    errno = EDOM;
    assert(posix_memalign(&untouched, 4, 40) == EINVAL && errno == EDOM);
    assert_fails(posix_memalign(&untouched, top, 40) != ENOMEM, ENOMEM);
    FOR_EACH (size, impossible_sizes)
        assert_fails(posix_memalign(&untouched, 64, *size) != ENOMEM, ENOMEM);
    assert(untouched == &untouched);
}

static void page_aligned_calls(void)
{
    size_t page = page_size();
    FOR_EACH (size, tier_sizes) {
        use_and_free(valloc(*size), page, *size);
        use_and_free(pvalloc(*size + 1), page, (*size / page + 1) * page);
    }
}

static bool grew_by_a_mib(size_t before, size_t after)
{
    return after >= before + MIB && after < before + 2 * MIB;
}

static void mallinfo_follows_the_heap(void)
{
    malloc_trim(0); /* so that no free memory can serve the block, or be purged meanwhile */
    struct mallinfo2 before = mallinfo2();
    void *large = filled(MIB, 1), *huge = malloc(HUGE_SIZE);
    struct mallinfo2 during = mallinfo2();
    assert(grew_by_a_mib(before.uordblks, during.uordblks));
    assert(during.hblks == before.hblks + 1 && during.hblkhd >= before.hblkhd + HUGE_SIZE);
    assert(grew_by_a_mib(before.arena, during.arena));
    assert((size_t)mallinfo().uordblks == during.uordblks);
    free(large);
    struct mallinfo2 after = mallinfo2();
    /* Pages of its chunk that were never touched count no more. */
    assert(grew_by_a_mib(during.fordblks, after.fordblks));
    assert(after.arena <= during.arena && after.arena >= before.arena + MIB);
    free(huge);
    assert(mallinfo2().uordblks == before.uordblks && mallinfo2().hblks == before.hblks);
}

static void print_stats_around_calls(void *unused)
{
    (void)unused;
    void *blocks[30];
    malloc_stats();
    FOR_EACH (block, blocks)
        *block = malloc(SMALL_SIZE);
    for (size_t i = 0; i < 20; i++)
        free(blocks[i]);
    malloc_stats();
}

/* How much greater the number after `label` is the second time that it appears. */
static size_t growth_after(const char *label, const char *text)
{
    const char *first = strstr(text, label), *second = first ? strstr(first + 1, label) : NULL;
    assert(second);
    return strtoul(second + strlen(label), NULL, 10) - strtoul(first + strlen(label), NULL, 10);
}

static void statistics_are_printed(void)
{
    char *text;
    size_t length;
    FILE *stream = open_memstream(&text, &length);
    assert(malloc_info(1, stream) == EINVAL && ftell(stream) == 0);
    assert(malloc_info(0, stream) == 0 && !fclose(stream));
    assert(strstr(text, "<malloc version=\"1\">") == text &&
           !strcmp(text + length - 10, "</malloc>\n"));
    free(text);
    struct outcome outcome = run_in_child(print_stats_around_calls, NULL);
    assert(succeeded(outcome));
    assert(growth_after("statistics: ", outcome.output) == 30);  /* allocations */
    assert(growth_after("allocations, ", outcome.output) == 20); /* frees */
}

static void libc_allocates_from_redoubt(void)
{
    char *copy = strdup("copy");
    assert(redoubt_bytes_left(copy) == 5);
    use_and_free(reallocarray(copy, 10, 7), 16, 70);
}

static void *allocate_and_wait(void *barrier)
{
    void *block = filled(SMALL_SIZE, 'x');
    pthread_barrier_wait(barrier);
    return block;
}

static void arenas_obey(void *limit)
{
    pthread_t threads[6];
    pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, NULL, COUNT(threads));
    assert(mallopt(M_ARENA_MAX, *(int *)limit) == 1);
    FOR_EACH (thread, threads)
        *thread = start_thread(allocate_and_wait, &barrier);
    FOR_EACH (thread, threads)
        free(join_thread(*thread));
    assert(heap_stats().arenas == (uint64_t) * (int *)limit);
}

static void mmap_threshold_obeys(void *unused)
{
    void *before = malloc(2 * MIB);
    assert(!unused && mallinfo2().hblks == 0 && mallopt(M_MMAP_THRESHOLD, MIB) == 1);
    void *above = malloc(2 * MIB), *below = malloc(MIB / 2);
    assert(mallinfo2().hblks == 1);
    use_and_free(before, 16, 2 * MIB);
    use_and_free(above, 16, 2 * MIB);
    use_and_free(below, 16, MIB / 2);
}

static void mmap_max_obeys(void *most)
{
    assert(mallopt(M_MMAP_THRESHOLD, MIB) == 1 && mallopt(M_MMAP_MAX, *(int *)most) == 1);
    void **blocks = allocate_all(5, 2 * MIB);
    assert(mallinfo2().hblks == (size_t) * (int *)most);
    free_all(blocks, 5);
}

static void trim_threshold_obeys(void *threshold)
{
    assert(mallopt(M_TRIM_THRESHOLD, *(int *)threshold) == 1);
    free_all(allocate_all(256, LARGE_SIZE), 256);
    assert((heap_stats().dirty_bytes > 8 * MIB) == (*(int *)threshold > 0));
}

static void any_setting_is_safe(void *unused)
{
    static const int values[] = {INT32_MIN, -1, 0, 1, INT32_MAX};
    for (int parameter = -10; !unused && parameter <= 10; parameter++) {
        FOR_EACH (value, values) {
            assert(mallopt(parameter, *value) == 1);
            FOR_EACH (size, tier_sizes)
                use_and_free(malloc(*size), 16, *size);
        }
    }
    assert(mallopt(12345, 1) == 1 && redoubt_check_heap() == 0);
}

static void mallopt_takes_effect(void)
{
    assert(succeeded(run_in_child(arenas_obey, &(int){1})));
    assert(succeeded(run_in_child(arenas_obey, &(int){3})));
    assert(succeeded(run_in_child(mmap_threshold_obeys, NULL)));
    assert(succeeded(run_in_child(mmap_max_obeys, &(int){0})));
    assert(succeeded(run_in_child(mmap_max_obeys, &(int){3})));
    assert(succeeded(run_in_child(trim_threshold_obeys, &(int){0})));
    /* A sweep returns the pages of blocks that are pointed to, whatever the threshold. */
    assert(has_option("sweep=1") ||
           succeeded(run_in_child(trim_threshold_obeys, &(int){INT32_MAX})));
    assert(succeeded(run_in_child(any_setting_is_safe, NULL)));
}

static void *leave_free_memory(void *unused)
{
    free_all(allocate_all(20000, 1000), 20000);
    free_all(allocate_all(100, LARGE_SIZE), 100);
    return unused;
}

static void trim_covers_other_arenas(void)
{
    malloc_trim(0);
    size_t before = resident_bytes();
    join_thread(start_thread(leave_free_memory, NULL));
    assert(heap_stats().arenas > 1 && malloc_trim(0) == 1);
    assert(malloc_trim(0) == 0);
    assert_at_most(resident_bytes(), before + 6 * MIB);
    struct redoubt_stats stats = heap_stats();
    assert(!stats.cached_bytes &&
           (stats.held_bytes || (!stats.quarantined_bytes && !stats.dirty_bytes)));
}

int main(void)
{
    mallopt_takes_effect();
    empty_blocks_are_unique();
    blocks_are_aligned_and_exactly_sized();
    impossible_sizes_fail();
    calloc_clears_used_memory();
    free_keeps_errno();
    realloc_to_zero_frees();
    failed_realloc_keeps_the_block();
    realloc_keeps_contents_between_tiers();
    every_alignment_is_served();
    odd_alignments();
    page_aligned_calls();
    mallinfo_follows_the_heap();
    statistics_are_printed();
    libc_allocates_from_redoubt();
    trim_covers_other_arenas();
    return redoubt_check_heap();
}
