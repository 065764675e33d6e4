/* The defences that show in where blocks lie and what they hold, and not in a report. */
#include "support.h"

#include "pure/size_class.h"

/* How many other blocks are freed before a freed one comes back, up to `limit`. */
static size_t frees_until_reuse(size_t size, size_t limit)
{
    void *first = filled(size, 'x');
    free(first);
    for (size_t frees = 0; frees < limit; frees++) {
        void *block = malloc(size);
        free(block);
        if (block == first)
            return frees;
    }
    return limit;
}

static void quarantine_delays_reuse(void)
{
    FOR_EACH (stride, class_strides) {
        size_t depth = *stride <= 1056 ? 16 : 16 * 1056 / *stride;
        for (int round = 0; round < 20; round++)
            assert_at_most(depth, frees_until_reuse(*stride - SLOT_SPARE_BYTES, depth));
    }
    assert(frees_until_reuse(20000, 4) == 4);
    assert(frees_until_reuse(20 * MIB, 1) == 1);
    assert(frees_until_reuse(HUGE_SIZE, 1) == 1);
}

static void strict_quarantine_is_deep_and_random(void)
{
    size_t least = SIZE_MAX, most = 0, total = 0, rounds = 50;
    for (size_t round = 0; round < rounds; round++) {
        size_t frees = frees_until_reuse(SMALL_SIZE, 2000);
        least = frees < least ? frees : least;
        most = frees > most ? frees : most;
        total += frees;
    }
    assert(total > 32 * rounds && most > least + 16);
}

static void *free_and_exit(void *block)
{
    free(block);
    return NULL;
}

static void *use_and_exit(void *block)
{
    free(filled(SMALL_SIZE, 'x'));
    return free_and_exit(block);
}

/* The first thread has no cache when it frees; the second has one, which ends with it. */
static void quarantine_outlives_the_thread(void)
{
    void *(*const bodies[])(void *) = {free_and_exit, use_and_exit};
    FOR_EACH (body, bodies) {
        void *block = filled(SMALL_SIZE, 'x');
        join_thread(start_thread(*body, block));
        redoubt_thread_flush();
        void **later = allocate_all(2000, SMALL_SIZE);
        for (size_t i = 0; i < 2000; i++)
            assert(later[i] != block);
        free_all(later, 2000);
    }
}

static void slot_order_is_unpredictable(void)
{
    enum {
        BLOCKS = 400,
        STRIDE = 176
    };
    void **blocks = allocate_all(BLOCKS, STRIDE - 8);
    size_t adjacent = 0;
    for (size_t i = 1; i < BLOCKS; i++)
        adjacent += labs((char *)blocks[i] - (char *)blocks[i - 1]) == STRIDE;
    assert_at_most(adjacent, BLOCKS / 4);
    free_all(blocks, BLOCKS);
}

static void print_new_blocks(void *size)
{
    for (int i = 0; i < 8; i++)
        fprintf(stderr, "%p\n", malloc(*(const size_t *)size));
}

/* Children of one parent share the kernel's layout, so only the allocator can tell them apart. */
static void placement_differs_between_forks(void)
{
    static const size_t sizes[] = {700, LARGE_SIZE, HUGE_SIZE};
    FOR_EACH (size, sizes) {
        struct outcome first = run_in_child(print_new_blocks, (void *)size);
        struct outcome second = run_in_child(print_new_blocks, (void *)size);
        assert(succeeded(first) && succeeded(second) && strcmp(first.output, second.output) != 0);
    }
}

static void canaries_start_with_a_high_byte(void)
{
    FOR_EACH (size, tier_sizes) {
        unsigned char *block = malloc(*size);
        assert(block[*size] >= 0x80 && block[*size] != 0xff);
        // NOLINTNEXTLINE(clang-analyzer-core.*): the fence lies before the block
        assert(block[-1] >= 0x80 && block[-1] != 0xff);
        free(block);
    }
}

static void guards_break_up_slabs(void)
{
    enum {
        BLOCKS = 24000
    };
    void **blocks = allocate_all(BLOCKS, 1000);
    for (size_t i = 0; i < BLOCKS; i += 1500)
        assert_at_most(reach(blocks[i], -1, 8 * MIB) + reach(blocks[i], 1, 8 * MIB),
                       4 * MIB + page_size());
    free_all(blocks, BLOCKS);
}

/* A heap is 64 MiB, so that much must end at a guard even when more heaps follow. */
static void guards_surround_heaps(void)
{
    char *blocks[12];
    FOR_EACH (block, blocks)
        *block = malloc(15 * MIB);
    assert_at_most(reach(blocks[6], -1, 64 * MIB) + reach(blocks[6], 1, 64 * MIB), 64 * MIB - 1);
    FOR_EACH (block, blocks)
        free(*block);
}

/* The block's pages, and one for its canary, are all that can be reached from it. */
static void guards_enclose_a_huge_block(void)
{
    char *block = malloc(HUGE_SIZE);
    assert_at_most(reach(block, -1, MIB), page_size());
    assert_at_most(reach(block + HUGE_SIZE, 1, MIB), page_size());
    free(block);
}

static void guards_follow_large_blocks(void)
{
    for (size_t size = 17000; size < MIB; size += size / 7) {
        char *block = malloc(size);
        assert_at_most(reach(block + size, 1, MIB), page_size());
        free(block);
    }
}

static void guards_follow_a_resized_huge_block(void)
{
    static const size_t sizes[] = {3 * HUGE_SIZE, HUGE_SIZE + 12345, 2 * HUGE_SIZE};
    char *block = malloc(HUGE_SIZE);
    FOR_EACH (size, sizes) {
        block = realloc(block, *size);
        assert(block && is_readable(block + *size - 1));
        assert_at_most(reach(block, -1, MIB), page_size());
        assert_at_most(reach(block + *size, 1, 2 * *size), *size); /* with room to grow */
    }
    free(block);
    assert(!is_readable(block) && !is_readable(block + HUGE_SIZE));
}

static void freed_blocks_are_wiped(void)
{
    FOR_EACH (size, tier_sizes) {
        char *block = filled(*size, 'x');
        free(block);
        assert(!is_readable(block) || all_bytes_are(block, *size, 0));
    }
}

/* Each bit of `pattern` says whether one page in every eight holds a byte. */
static void wiping_goes_on_past_zero_pages(void)
{
    static const size_t sizes[] = {16000, 30000, 200000};
    FOR_EACH (size, sizes) {
        for (unsigned pattern = 0; pattern < 256; pattern++) {
            char *block = calloc(1, *size);
            for (size_t offset = 100; offset < *size; offset += 4 * KIB)
                block[offset] = (char)(pattern >> offset / (4 * KIB) % 8 & 1);
            free(block);
            assert(all_bytes_are(block, *size, 0));
        }
    }
}

/* Wherever its pages hold data, and whichever were resident before. */
static void long_blocks_are_wiped_or_purged(void)
{
    uint64_t random = 1;
    for (int round = 0; round < 4000; round++) {
        size_t size = 64 * KIB + next_random(&random) % (round % 2 ? 512 * KIB : 64 * KIB);
        char *block = malloc(size);
        for (int stretch = 0; stretch < round % 4; stretch++) {
            size_t from = round % 3 == 0 ? 0 : next_random(&random) % size;
            memset(block + from, round % 5, next_random(&random) % (size - from) >> round % 7);
        }
        free(block);
        assert(round % 4 == 0 || all_bytes_are(block, size, 0));
    }
}

static void a_released_tail_is_wiped(void)
{
    FOR_EACH (size, tier_sizes) {
        size_t kept = *size - *size / 32;
        char *block = realloc(filled(*size + 1, 'x'), kept + 1);
        block = realloc(block, *size + 1);
        assert(block && all_bytes_are(block + kept + 1, *size - kept, 0));
        free(block);
    }
}

static void wiping_leaves_untouched_pages_alone(void)
{
    size_t before = resident_bytes();
    char *blocks[16];
    FOR_EACH (block, blocks)
        *(*block = malloc(8 * MIB)) = 'x';
    FOR_EACH (block, blocks)
        free(*block);
    assert_at_most(resident_bytes(), before + 40 * MIB); /* a huge page each, at worst */
}

int main(int argc, char **argv)
{
    if (argc == 2 && !strcmp(argv[1], "wiping")) {
        long_blocks_are_wiped_or_purged();
        return redoubt_check_heap();
    }
    placement_differs_between_forks();
    slot_order_is_unpredictable();
    wiping_leaves_untouched_pages_alone();
    quarantine_outlives_the_thread();
    quarantine_delays_reuse();
    canaries_start_with_a_high_byte();
    guards_break_up_slabs();
    guards_surround_heaps();
    guards_enclose_a_huge_block();
    guards_follow_a_resized_huge_block();
    if (preset() >= PRESET_DEFAULT) {
        freed_blocks_are_wiped();
        wiping_goes_on_past_zero_pages();
        long_blocks_are_wiped_or_purged();
        a_released_tail_is_wiped();
    }
    if (preset() == PRESET_STRICT) {
        strict_quarantine_is_deep_and_random();
        guards_follow_large_blocks();
    }
    return redoubt_check_heap();
}
