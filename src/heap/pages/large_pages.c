#include "heap/pages/large_pages.h"

#include "heap/base/discard.h"
#include "heap/base/guard.h"
#include "heap/base/random.h"
#include "heap/base/zeros.h"
#include "heap/pages/purge.h"

#include "pure/purge_range.h"
#include "pure/state_word.h"

/* A buffer is mostly filled from its start, so a zero page suggests that the rest is unused.
 * Reading an untouched page costs a fault, and purging a resident one costs a fault later, so the
 * rest is purged when most of it was clean, or when even reading it is too slow. */
enum {
    PURGE_MIN_PAGES = 8,
    LONG_ZERO_RUN_PAGES = 32,
    PURGE_DIRTY_MIN_PAGES = 256,
    /* One time in this many, a page of the rest is read to test that guess. */
    PROBE_ODDS = 16,
};

void large_guard(struct chunk chunk)
{
    if (config.policy.large_guard_pages != 0)
        chunk.segment->guard[chunk.page] = (uint8_t)guard_install(
            chunk_address(chunk) + large_capacity(chunk), config.policy.system_page_bytes);
}

bool large_unguard(struct chunk chunk)
{
    if (config.policy.large_guard_pages == 0)
        return true;
    if (!guard_remove(chunk_address(chunk) + large_capacity(chunk), config.policy.system_page_bytes,
                      chunk.segment->guard[chunk.page]))
        return false;
    chunk.segment->guard[chunk.page] = GUARD_NONE;
    return true;
}

/* Whether to purge the pages from `page` to `end` instead of reading them. */
static bool looks_unused(const struct segment *segment, uint32_t page, uint32_t end,
                         uint32_t zero_run)
{
    if (page * PAGE_BYTES % config.policy.system_page_bytes != 0 || end < page + PURGE_MIN_PAGES)
        return false;

    uint32_t pages = end - page;
    if (zero_run >= LONG_ZERO_RUN_PAGES && pages >= PURGE_DIRTY_MIN_PAGES)
        return true;
    return segment->dirty[page] == PAGE_CLEAN &&
           segment_count_dirty(segment, page, pages) <= pages / 2;
}

/* Returns the first page that is still to be wiped. */
static uint32_t purge_unused(struct segment *segment, uint32_t page, uint32_t end)
{
    if (!discard_pages(page_address(segment, page), (end - page) * PAGE_BYTES))
        return page;
    memset(&segment->dirty[page], PAGE_CLEAN, end - page);
    return end;
}

/* Now and then reads a page in the middle of a block, which may be filled from there on. */
static bool probe_finds_data(struct chunk chunk, size_t from, size_t to, uint64_t *random)
{
    return to - from >= 4 * PAGE_BYTES && random_next(random) % PROBE_ODDS == 0 &&
           !bytes_are_zero(chunk_address(chunk) + round_down((from + to) / 2, PAGE_BYTES),
                           PAGE_BYTES);
}

void large_wipe(struct chunk chunk, size_t from, size_t to, uint64_t *random)
{
    struct segment *segment = chunk.segment;
    uint32_t page = chunk.page + (uint32_t)(from / PAGE_BYTES);
    uint32_t end = chunk.page + (uint32_t)pages_for(to);

    if (!config.policy.wipes) {
        memset(&segment->dirty[page], PAGE_DIRTY, end - page);
        return;
    }
    /* Clean pages go unchecked, so the block's last bytes must stay dirty, and in a whole check
     * all of it. */
    bool is_shared =
        segment->forks[chunk.page] != (uint8_t)load_relaxed(&config.ledger->fork_count);
    /* A long block would keep its pages idle for a whole sweep, which checks clean ones too. */
    bool goes_back = config.policy.sweeps && end - page > SPAN_PAGES;
    bool may_purge =
        (config.policy.check_freed != CHECK_FREED_WHOLE || goes_back) &&
        (is_shared || goes_back ||
         (to > PURGE_MIN_PAGES * PAGE_BYTES && !probe_finds_data(chunk, from, to, random)));
    struct range inner =
        purge_in_block(chunk.page, from, to, config.policy.system_page_bytes / PAGE_BYTES);
    uint32_t whole_page = (uint32_t)inner.start, purge_end = may_purge ? (uint32_t)inner.end : 0;
    uintptr_t start = chunk_address(chunk);
    /* To wipe a page from before a fork would copy it, if the other process still has it. */
    if ((is_shared || goes_back) && whole_page < purge_end &&
        purge_unused(segment, whole_page, purge_end) == purge_end) {
        wipe_sparse(start + from, (whole_page - chunk.page) * PAGE_BYTES - from);
        memset(&segment->dirty[page], PAGE_DIRTY, whole_page - page);
        page = purge_end;
    }
    for (uint32_t zero_run = 0; page < end;) {
        if (zero_run > 0 && page < purge_end && looks_unused(segment, page, purge_end, zero_run)) {
            page = purge_unused(segment, page, purge_end);
            purge_end = 0;
        }
        size_t offset = size_max(from, (page - chunk.page) * PAGE_BYTES);
        size_t filled = wipe_filled(start + offset, to - offset);
        uint32_t zero_page = chunk.page + (uint32_t)((offset + filled) / PAGE_BYTES);
        for (; page <= zero_page && page < end; page++)
            segment->dirty[page] = PAGE_DIRTY;
        zero_run = filled > 0 ? 1 : zero_run + 1;
    }
}

void large_verify(struct chunk chunk, bool is_whole, uint64_t *random)
{
    /* The word describes the last block that started here, which may have been in a longer chunk. */
    uint64_t word = load_relaxed(&chunk.segment->state[chunk.page]);
    size_t capacity = large_capacity(chunk);
    size_t from = state_detail(word);
    size_t to = size_min(from + state_size(word), capacity);
    uintptr_t block = word != 0 ? chunk_address(chunk) + from : 0;
    if (is_whole) {
        chunk_verify_dirty(chunk, 0, capacity, block);
        return;
    }
    size_t end_bytes = to - from <= WHOLE_CHECK_MAX_BYTES ? (to - from + 1) / 2 : CHECKED_END_BYTES;
    chunk_verify_dirty(chunk, from, end_bytes, block);
    chunk_verify_dirty(chunk, to - end_bytes, end_bytes, block);
    for (int sample = 0; sample < CHECKED_SAMPLES; sample++) {
        size_t line = random_line((uint32_t)random_next(random), capacity);
        if (chunk.segment->dirty[chunk.page + line / PAGE_BYTES] != PAGE_CLEAN)
            verify_line(chunk_address(chunk) + line, block);
    }
}

size_t large_verify_every_page(struct chunk chunk)
{
    uint32_t pages = (uint32_t)(large_capacity(chunk) / PAGE_BYTES);
    pages_verify_zero(chunk.segment, chunk.page, pages);
    pages_verify_clean(chunk.segment, chunk.page, pages);
    return segment_count_dirty(chunk.segment, chunk.page, pages) * PAGE_BYTES;
}

/* A stale or stray write may have made a clean page resident. To purge it again costs one call for
 * a whole run, where to read it would cost a fault for each page. */
static void zero_clean(uintptr_t start, uintptr_t end)
{
    struct range whole = range_of_whole(start, end, config.policy.system_page_bytes);
    if (whole.start == whole.end || !discard_pages(whole.start, whole.end - whole.start))
        whole = (struct range){end, end};
    wipe_sparse(start, whole.start - start);
    wipe_sparse(whole.end, end - whole.end);
}

void large_zero(struct chunk chunk, size_t to)
{
    struct segment *segment = chunk.segment;
    for (uint32_t page = chunk.page, end = page + (uint32_t)pages_for(to); page < end;) {
        uint32_t first = page;
        bool is_clean = segment->dirty[first] == PAGE_CLEAN;
        page = states_skip_alike(segment->dirty, first, end, is_clean);
        if (is_clean)
            zero_clean(page_address(segment, first), page_address(segment, page));
        else if (config.policy.check_freed != CHECK_FREED_NEVER)
            pages_verify_zero(segment, first, page - first);
        else
            wipe_sparse(page_address(segment, first), (page - first) * PAGE_BYTES);
    }
}
