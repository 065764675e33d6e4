/* redoubt_check_heap must notice each kind of damage, and name the invariant that it breaks. */
#include "inside.h"

static char *small, *large, *binned, *huge;

/* Adds one to a byte of the allocator's state. */
#define BUMP(place, invariant)                                                                     \
    {                                                                                              \
        bump, &(place), invariant                                                                  \
    }

struct damage {
    void (*inflict)(void *);
    void *place;
    const char *invariant;
};

static void bump(void *byte)
{
    ++*(unsigned char *)byte;
}

/* A forked child has no ready group, so these four change the queue's first. */
static void lose_the_oldest(void *bin)
{
    ((struct bin *)bin)->oldest->count--;
    ((struct bin *)bin)->queued--;
}

static void cache_twice(void *bin)
{
    struct entry *entries = ((struct bin *)bin)->oldest->entries;
    entries[0] = entries[1];
}

static void revive_a_cached_block(void *bin)
{
    *(uint16_t *)((struct bin *)bin)->oldest->entries->state =
        (uint16_t)state_make(FAMILY_MALLOC, false, 8, 0);
}

static void misplace_a_cached_block(void *bin)
{
    ((struct bin *)bin)->oldest->entries->block++;
}

static void lower_limit(void *bin)
{
    ((struct bin *)bin)->limit = 1;
}

static void let_pointers_pass(void *span)
{
    *(uint32_t *)span = UINT32_MAX;
}

static void lose_large(void *word)
{
    *(uint64_t *)word = state_freed(*(uint64_t *)word);
}

static void overstate_large(void *word)
{
    *(uint64_t *)word =
        state_make(FAMILY_MALLOC, false, state_detail(*(uint64_t *)word), 100 * MIB);
}

static void overstate_small(void *word)
{
    *(uint16_t *)word = (uint16_t)state_make(FAMILY_MALLOC, false, 0, 0);
}

static void clear_byte(void *byte)
{
    *(uint8_t *)byte = 0;
}

static void clear_tag(void *tag)
{
    *(uint16_t *)tag = 0;
}

static void clear_pointer(void *pointer)
{
    *(void **)pointer = NULL;
}

static void split_a_free_chunk(void *block)
{
    struct chunk chunk = chunk_of(block);
    chunk_split(chunk, chunk_pages(chunk) - 1); /* which leaves it in the right bin */
}

static void unlink_but_keep_the_mark(void *block)
{
    struct node *nodes = own_arena()->large.free.lists.nodes,
                *node = &nodes[chunk_node(chunk_of(block))];
    nodes[node->previous].next = node->next;
    nodes[node->next].previous = node->previous;
    bitmap_clear(own_arena()->large.free.binmap, node->list - 1);
}

static void inflict_and_check(void *damage)
{
    ((struct damage *)damage)->inflict(((struct damage *)damage)->place);
    redoubt_check_heap();
}

static void expect_reports(struct damage *damages, size_t count)
{
    char harmless = 0;
    assert_true(succeeded(run_in_child(inflict_and_check, &(struct damage)BUMP(harmless, ""))));
    for (size_t i = 0; i < count; i++) {
        struct outcome outcome = run_in_child(inflict_and_check, &damages[i]);
        if (!reported(outcome, " in redoubt_check_heap: ") ||
            !reported(outcome, damages[i].invariant))
            fail_msg("row %zu: no report of '%s'", i, damages[i].invariant);
    }
}

static void write_after_free(void *size)
{
    char *volatile block = filled(*(const size_t *)size, 'x');
    free(block);
    block[*(const size_t *)size / 2] = 'x'; // NOLINT(clang-analyzer-unix.Malloc): that is the bug
}

static void write_to_a_free_chunk(void *size)
{
    char *volatile block = filled(*(const size_t *)size, 'x');
    give_back(block);
    block[*(const size_t *)size / 2] = 'x';
}

TEST(freed_memory_that_is_not_wiped)
{
    struct damage damages[] = {
        {write_after_free, &(size_t){24}, "write after free"},
        {write_after_free, &(size_t){12000}, "write after free"},
        {write_after_free, &(size_t){40000}, "write after free"},
        {write_to_a_free_chunk, &(size_t){40000}, "write after free"},
    };
    expect_reports(damages, COUNT(damages));
}

TEST(broken_canaries_and_fences)
{
    struct damage damages[] = {
        BUMP(small[SMALL_SIZE], "overflow"),     BUMP(small[-1], "underflow"),
        BUMP(large[LARGE_SIZE + 7], "overflow"), BUMP(large[-1], "underflow"),
        BUMP(huge[HUGE_SIZE], "overflow"),       BUMP(huge[-1], "underflow"),
    };
    expect_reports(damages, COUNT(damages));
}

TEST(damaged_chunks_and_bins)
{
    struct segment *segment = chunk_of(large).segment;
    struct zone *zone = segment->zone;
    uint32_t page = chunk_of(large).page, free_page = chunk_of(binned).page;
    struct node *node = &zone->free.lists.nodes[chunk_node(chunk_of(binned))];
    struct damage damages[] = {
        {clear_tag, &segment->tiles.tags.head[page], "chunks tile their segment"},
        BUMP(segment->tiles.tags.head[page], "tags pair up"),
        BUMP(segment->tiles.tags.foot[page + 3], "tags pair up"),
        {clear_byte, &segment->tiles.kind[0], "a chunk has a kind"},
        {split_a_free_chunk, binned, "no two free chunks touch"},
        BUMP(segment->state[free_page], "a free chunk is not live"),
        {lose_large, &segment->state[page], "a chunk is in exactly one place"},
        {overstate_large, &segment->state[page], "a block fits its chunk"},
        BUMP(zone->free.binmap[0], "the binmap matches the free lists"),
        BUMP(node->list, "a chunk is on its own list"),
        BUMP(node->previous, "a list's links agree"),
        {unlink_but_keep_the_mark, binned, "the lists hold all their chunks"},
        BUMP(zone->free.top, "a chunk has a kind"),
        {clear_pointer, region_entry_of(segment->base), "the address map describes a segment"},
    };
    expect_reports(damages, COUNT(damages));
}

TEST(damaged_slabs_and_caches)
{
    struct slab *slab = slab_of((uintptr_t)small);
    struct bin *bin = own_bin(SMALL_SIZE);
    struct damage damages[] = {
        {lose_the_oldest, bin, "a block is in exactly one place"},
        {revive_a_cached_block, bin, "a block is in exactly one place"},
        {cache_twice, bin, "a block is in one place only"},
        {misplace_a_cached_block, bin, "a cached entry names a slot"},
        BUMP(bin->queued, "a bin's counts add up"),
        {let_pointers_pass, &own_bin(16000)->span, "a closed bin is empty"},
        BUMP(bin->span, "a bin's fast paths stop in time"),
        {lower_limit, bin, "a bin keeps within its limit"},
        {overstate_small, block_find((uintptr_t)small).slot.state, "a block fits its slot"},
        BUMP(unit_of(chunk_address(
                         node_chunk(&own_arena()->slabs.zone, own_arena()->slabs.zone.free.top)))
                 ->first_block,
             "describes only slabs"),
        BUMP(slab->page, "a slab's record describes it"),
        BUMP(slab->slots.free_map[BITMAP_WORDS - 1], "a slab's free count matches its map"),
        {overstate_large, &block_find((uintptr_t)huge).huge->state,
         "a huge block lies in its mapping"},
    };
    expect_reports(damages, COUNT(damages));
}

static void free_without_settling(void *unused)
{
    (void)unused;
    free_all(allocate_all(100, LARGE_SIZE), 100);
    tuning_set(TUNING_TRIM_THRESHOLD, 0);
}

TEST(counters_that_do_not_add_up)
{
    struct arena *arena = own_arena();
    struct damage damages[] = {
        BUMP(chunk_of(large).segment->used_pages, "a segment's page counts"),
        BUMP(chunk_of(large).segment->dirty_pages, "a segment's page counts"),
        BUMP(arena->large.dirty_pages, "a zone's page counts"),
        BUMP(arena->slabs.touched_pages, "an arena's counts"),
        BUMP(arena->slabs.classes[0].taken_blocks, "a class's counts"),
        BUMP(arena->slabs.classes[0].slab_count, "a class's counts"),
        BUMP(arena->large_chunks, "an arena's counts"),
        BUMP(arena->slabs.pages, "an arena's counts"),
        BUMP(arena->unsorted.bytes, "a quarantine's bytes"),
        BUMP(arena->fastbin_blocks, "the fastbins' counts"),
        BUMP(own_cache()->limit_bytes, "a cache's byte counts"),
        BUMP(config.ledger->cache_bytes, "the cache budget"),
        BUMP(config.ledger->idle_bytes, "the idle pages"),
        BUMP(config.ledger->empty_bytes, "the idle pages"),
        BUMP(config.ledger->committed_bytes, "the idle pages"),
        BUMP(arena->large.reused_pages, "the idle pages"),
        {free_without_settling, NULL, "keeps within its allowance"},
        BUMP(chunk_of(small).segment->stamped_slabs, "a segment's page counts"),
        BUMP(chunk_of(large).segment->empty_pages, "only an empty segment"),
        BUMP(config.huge->live_bytes, "the huge blocks' counts"),
        BUMP(config.huge->live_pooled, "the huge blocks' counts"),
        BUMP(arena->limbo_bytes, "an arena's counts"),
        BUMP(config.huge->live_count, "the live counts"),
        BUMP(config.ledger->footprint_bytes, "the footprint"),
    };
    expect_reports(damages, COUNT(damages));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(broken_canaries_and_fences),
        cmocka_unit_test(freed_memory_that_is_not_wiped),
        cmocka_unit_test(damaged_chunks_and_bins),
        cmocka_unit_test(damaged_slabs_and_caches),
        cmocka_unit_test(counters_that_do_not_add_up),
    };
    small = malloc(SMALL_SIZE);
    binned = take_pages(130);
    large = malloc(LARGE_SIZE);
    huge = malloc(HUGE_SIZE);
    give_back(binned);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
