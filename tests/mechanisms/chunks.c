/* ptmalloc's chunks, bins and heaps, and the huge tier. Runs with cache_max=0, so that large
 * blocks reach the arena. */
#include "inside.h"

static void assert_chunk(const void *block, enum chunk_kind kind, uint32_t pages)
{
    struct chunk chunk = chunk_of(block);
    assert_int_equal(chunk.segment->tiles.kind[chunk.page], kind);
    assert_int_equal(chunk.segment->tiles.tags.head[chunk.page], pages);
    assert_int_equal(chunk.segment->tiles.tags.foot[chunk.page + pages - 1], pages);
}

static uint32_t page_of(const void *block)
{
    return chunk_of(block).page;
}

static char *pins[64];
static size_t pin_count;

static uint32_t pin(size_t pages)
{
    return page_of(pins[pin_count++] = take_pages(pages));
}

/* Bins chunks of these sizes, which pinned ones keep apart, and stores their first pages. */
static void make_holes(uint32_t *sizes_then_pages, size_t count)
{
    void *holes[32];
    for (size_t i = 0; i < count; i++) {
        holes[i] = take_pages(sizes_then_pages[i]);
        sizes_then_pages[i] = page_of(holes[i]);
        pin(5);
    }
    for (size_t i = 0; i < count; i++)
        give_back(holes[i]);
}

static int unpin(void **state)
{
    while (pin_count > 0)
        free(pins[--pin_count]);
    return tidy_heap(state);
}

/* Leaves one segment, of the greatest length, in which all is free. */
static int clear_a_segment(void **state)
{
    unpin(state);
    give_back(malloc(32 * MIB - 16 * KIB));
    return 0;
}

TEST(the_top_is_split_and_takes_back_its_neighbour)
{
    pin(5);
    uint32_t top_page = node_page(own_arena()->large.free.top);
    char *block;
    assert_event(EVENT_TOP_HIT, block = take_pages(10));
    assert_int_equal(page_of(block), top_page);
    assert_int_equal(node_page(own_arena()->large.free.top), top_page + 10);
    give_back(block);
    assert_int_equal(node_page(own_arena()->large.free.top), top_page);
}

TEST(chunks_coalesce_both_ways_by_their_tags)
{
    char *left = take_pages(10), *middle = take_pages(20), *right = take_pages(30);
    pin(5);
    assert_chunk(middle, CHUNK_USED, 20);
    give_back(left);
    give_back(right);
    assert_chunk(left, CHUNK_LISTED, 10);
    assert_event(EVENT_MERGE, give_back(middle));
    assert_chunk(left, CHUNK_LISTED, 60);
    assert_event(EVENT_SPLIT, pin(25));
    assert_chunk(left, CHUNK_USED, 25);
    assert_chunk(left + 25 * PAGE_BYTES, CHUNK_LISTED, 35);
}

TEST(the_unsorted_bin_is_a_fifo_bounded_in_bytes)
{
    enum {
        PAGES = 64,
        COUNT = 40
    };
    const struct queue *unsorted = &own_arena()->unsorted;
    struct quarantine_policy bounds = config.policy.unsorted_quarantine;
    void **blocks = allocate_all(COUNT, PAGES * PAGE_BYTES - 128);
    for (size_t i = 0; i < COUNT; i++)
        free(blocks[i]);
    assert_in_range(unsorted->bytes, bounds.budget_bytes, bounds.max_bytes);
    uint32_t released = COUNT - unsorted->count;
    assert_chunk(blocks[0], CHUNK_LISTED, released * PAGES);
    for (size_t i = released; i < COUNT; i++)
        assert_chunk(blocks[i], CHUNK_UNSORTED, PAGES);
    free(blocks);
}

TEST(a_small_bin_holds_one_size)
{
    uint32_t holes[] = {11, 10, 12};
    make_holes(holes, COUNT(holes));
    assert_event(EVENT_SMALL_BIN_HIT, assert_int_equal(pin(10), holes[1]));
}

TEST(a_large_bin_gives_the_best_fit)
{
    uint32_t holes[] = {1030, 1060, 1040, 1050};
    assert_int_equal(free_list_of(1030), free_list_of(1060));
    make_holes(holes, COUNT(holes));
    assert_event(EVENT_LARGE_BIN_HIT, assert_int_equal(pin(1035), holes[2]));
}

TEST(the_scan_of_a_large_bin_is_capped)
{
    uint32_t holes[24] = {130};
    for (size_t i = 1; i < COUNT(holes); i++)
        holes[i] = 128;
    assert_int_equal(free_list_of(128), free_list_of(130));
    make_holes(holes, COUNT(holes));
    assert_event(EVENT_TOP_HIT, assert_int_not_equal(pin(130), holes[0]));
}

TEST(the_binmap_finds_the_next_bin)
{
    uint32_t holes[] = {300, 8, 40};
    make_holes(holes, COUNT(holes));
    assert_true(bitmap_test(own_arena()->large.free.binmap, free_list_of(40)));
    assert_event(EVENT_BINMAP_HIT, assert_int_equal(pin(20), holes[2]));
    assert_false(bitmap_test(own_arena()->large.free.binmap, free_list_of(40)));
}

TEST(the_last_remainder_keeps_a_series_together)
{
    uint32_t holes[] = {12, 200};
    make_holes(holes, COUNT(holes));
    assert_int_equal(pin(20), holes[1]);
    assert_event(EVENT_LAST_REMAINDER_HIT, assert_int_equal(pin(10), holes[1] + 20));
}

TEST(realloc_grows_into_a_free_neighbour)
{
    char *block = take_pages(10), *neighbour = take_pages(30);
    pin(5);
    give_back(neighbour);
    assert_event(EVENT_RESIZE_IN_PLACE, assert_ptr_equal(realloc(block, 30 * PAGE_BYTES), block));
    free(block);
}

TEST(realloc_leaves_a_slot_only_to_give_up_a_quarter)
{
    char *block = malloc(2000);
    assert_ptr_equal(realloc(block, 1600), block);
    assert_ptr_equal(realloc(block, 2040), block);
    block = realloc(block, 1400);
    assert_int_equal(block_find((uintptr_t)block).slot.stride, 1408);
    free(block);
}

TEST(heaps_are_aligned_chained_and_committed_as_they_grow)
{
    unpin(NULL);
    assert_event(EVENT_SEGMENT_MAP, pin(5));
    assert_int_equal(chunk_of(pins[0]).segment->bytes, 512 * KIB);
    assert_event(EVENT_SEGMENT_MAP, pin(8180));
    struct segment *first = chunk_of(pins[1]).segment;
    assert_true(first->bytes == 64 * MIB && first->base % first->bytes == 0);
    assert_false(is_readable(pins[1] + 40 * MIB));
    assert_event(EVENT_COMMIT, pin(7000));
    assert_true(is_readable(pins[1] + 40 * MIB));
    assert_event(EVENT_SEGMENT_MAP, pin(7000));
    struct segment *second = chunk_of(pins[3]).segment;
    assert_true(second != first && second->zone == first->zone);
    assert_ptr_equal(zone_segment(first->zone, second->number), second);
    assert_true(arena_system_pages(own_arena()) >= 21000);
    assert_event(EVENT_SEGMENT_UNMAP, unpin(NULL));
    assert_true(arena_system_pages(own_arena()) < 1000 && own_arena()->peak_pages >= 21000);
}

TEST(a_huge_block_has_its_own_mapping_and_grows_by_mremap)
{
    char *block = malloc(HUGE_SIZE);
    assert_int_equal(block_find((uintptr_t)block).tier, TIER_HUGE);
    block[HUGE_SIZE - 1] = 'x';
    assert_event(EVENT_REMAP, block = realloc(block, 4 * HUGE_SIZE));
    assert_int_equal(block[HUGE_SIZE - 1], 'x');
    free(block);
}

static void write_to(void *byte)
{
    *(volatile char *)byte = 0;
}

TEST(the_options_and_secrets_are_sealed)
{
    assert_int_equal(run_in_child(write_to, &config.policy.checks_seals).signal, SIGSEGV);
    assert_int_equal(run_in_child(write_to, config.keys).signal, SIGSEGV);
}

TEST(metadata_lies_apart_between_guards)
{
    const char *records[] = {(char *)own_cache(), (char *)own_arena(), (char *)config.region_roots,
                             (char *)config.unit_roots};
    FOR_EACH (record, records) {
        assert_int_equal(redoubt_bytes_left(*record), SIZE_MAX);
        assert_in_range(reach(*record, -1, 8 * MIB) + reach(*record, 1, 8 * MIB), 0, 6 * MIB);
    }
}

int main(void)
{
    struct CMUnitTest tests[] = {
        cmocka_unit_test(the_top_is_split_and_takes_back_its_neighbour),
        cmocka_unit_test(chunks_coalesce_both_ways_by_their_tags),
        cmocka_unit_test(the_unsorted_bin_is_a_fifo_bounded_in_bytes),
        cmocka_unit_test(a_small_bin_holds_one_size),
        cmocka_unit_test(a_large_bin_gives_the_best_fit),
        cmocka_unit_test(the_scan_of_a_large_bin_is_capped),
        cmocka_unit_test(the_binmap_finds_the_next_bin),
        cmocka_unit_test(the_last_remainder_keeps_a_series_together),
        cmocka_unit_test(realloc_grows_into_a_free_neighbour),
        cmocka_unit_test(realloc_leaves_a_slot_only_to_give_up_a_quarter),
        cmocka_unit_test(heaps_are_aligned_chained_and_committed_as_they_grow),
        cmocka_unit_test(a_huge_block_has_its_own_mapping_and_grows_by_mremap),
        cmocka_unit_test(the_options_and_secrets_are_sealed),
        cmocka_unit_test(metadata_lies_apart_between_guards),
    };
    FOR_EACH (test, tests)
        test->setup_func = clear_a_segment;
    return cmocka_run_group_tests(tests, NULL, NULL) || unpin(NULL);
}
