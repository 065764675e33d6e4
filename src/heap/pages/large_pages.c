#include "heap/pages/large_pages.h"

#include "heap/base/discard.h"
#include "heap/base/random.h"
#include "heap/base/zeros.h"
#include "heap/pages/purge.h"

#include "pure/purge_range.h"
#include "pure/state_word.h"

/* To wipe a resident page costs a fiftieth of the fault that follows its purge. To read an absent one costs a
 * fault too, and one call purges any number. So a freed block's pages are wiped where they are known to be
 * resident, and the rest are purged. docs/design.md has the bounds. */
enum {
    /* Fewer pages are read for the price of that call. */
    PURGE_MIN_PAGES = 16,
    /* One free in this many forgets which pages were resident, since they may have fallen out of use. */
    FORGET_ODDS = 64,
    /* The same until the kernel has next found pages absent. */
    RARE_FORGET_ODDS = 256,
    /* After n answers in a row that pages are absent, the kernel is asked once in n + 1 frees. */
    MOST_ABSENCES = 31,
    EDGE_BYTES = 256,
};

void large_guard(struct chunk chunk)
{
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

/* Reads some pages. Data shows that one is resident. Zeros show nothing, so then only the kernel can say
 * that they all were: it has counted no fault for the reading. */
/*@ requires pages: pages <= SEGMENT_MAX_PAGES;
    assigns \nothing; */
static bool are_resident(uintptr_t start, size_t pages, bool asks_kernel)
{
    uint64_t faults = asks_kernel ? thread_faults() : 0;
    return !bytes_are_zero(start, pages * PAGE_BYTES) || (asks_kernel && thread_faults() == faults);
}

/* Takes the resident pages off one end of a range, in steps that double. Without the kernel it risks a
 * fault only where data runs up to that end. */
/*@ requires pages: is_mapped(segment) && 0 < range.start <= range.end <= SEGMENT_MAX_PAGES;
    assigns \nothing;
    ensures inside: range.start <= \result.start <= \result.end <= range.end; */
static struct range without_resident_end(const struct segment *segment, struct range range,
                                         bool is_front, bool asks_kernel)
{
    uintptr_t edge = page_address(segment, (uint32_t)(is_front ? range.start : range.end));
    if (!asks_kernel && bytes_are_zero(is_front ? edge - EDGE_BYTES : edge, EDGE_BYTES))
        return range;
    /*@ loop invariant inside: \at(range.start, Pre) <= range.start <= range.end <= \at(range.end, Pre);
        loop invariant step: 0 < step <= 2 * SEGMENT_MAX_PAGES;
        loop assigns step, range;
        loop variant range.end - range.start; */
    for (size_t step = 1; range.start < range.end; step *= 2) {
        step = size_min(step, range_length(range));
        size_t first = is_front ? range.start : range.end - step;
        if (!are_resident(page_address(segment, (uint32_t)first), step, asks_kernel))
            break;
        range =
            is_front ? (struct range){first + step, range.end} : (struct range){range.start, first};
    }
    return range;
}

/* The part of a range that is not known to be resident. */
/*@ requires pages: is_mapped(segment) && 0 < range.start <= range.end <= SEGMENT_MAX_PAGES;
    assigns segment->absences;
    ensures inside: range.start <= \result.start <= \result.end <= range.end; */
static struct range unknown_pages(struct segment *segment, struct range range, uint64_t random)
{
    struct range clean = states_trim_dirty(segment->dirty, range);
    uint32_t absences = load_relaxed(&segment->absences);
    bool forgets = random % (absences == 0 ? RARE_FORGET_ODDS : FORGET_ODDS) == 0;
    if (!forgets && range_length(clean) < PURGE_MIN_PAGES)
        return clean;
    bool asks = !forgets && random / RARE_FORGET_ODDS % (absences + 1) == 0;
    range = without_resident_end(segment, forgets ? range : clean, true, asks);
    range = without_resident_end(segment, range, false, asks);
    /* If it was a mistake to forget, the next free is to find out. */
    if (range_length(range) >= range_length(clean) + PURGE_MIN_PAGES ||
        (asks && range_length(range) < range_length(clean)))
        store_relaxed(&segment->absences, 0);
    else if (asks && absences < MOST_ABSENCES)
        store_relaxed(&segment->absences, (uint8_t)(absences + 1));
    return range;
}

/* The whole system pages to purge instead of wiping. Clean pages go unchecked, so they are never a block's
 * first or last, and a whole check allows none. */
/*@ requires bytes: are_offsets(chunk, from, to) && can_draw(chunk, random);
    assigns chunk.segment->absences, *random;
    ensures inner: is_empty(\result) || \result.start < \result.end &&
        from < (\result.start - chunk.page) * PAGE_BYTES && (\result.end - chunk.page) * PAGE_BYTES < to - CANARY_BYTES;
    ensures checked_whole: config.policy.check_freed == CHECK_FREED_WHOLE && !config.policy.sweeps ==> is_empty(\result); */
static struct range pages_to_purge(struct chunk chunk, size_t from, size_t to, uint64_t *random)
{
    size_t system_pages = config.policy.system_page_bytes / PAGE_BYTES;
    struct range inner = purge_in_block(chunk.page, from, to, system_pages), none = {0, 0};
    /* A long block would keep its pages idle for a whole sweep, which checks clean ones too. */
    if (config.policy.sweeps && to - from > SPAN_PAGES * PAGE_BYTES)
        return inner;
    if (config.policy.check_freed == CHECK_FREED_WHOLE)
        return none;
    /* To wipe a page from before a fork would copy it, if the other process still has it. */
    if (chunk.segment->forks[chunk.page] != load_relaxed(&config.ledger->fork_count) % 256)
        return inner;
    if (range_length(inner) < PURGE_MIN_PAGES || keeps_all_memory())
        return none;
    inner = unknown_pages(chunk.segment, inner, random_next(random));
    return range_length(inner) < PURGE_MIN_PAGES
               ? none
               : range_of_whole(inner.start, inner.end, system_pages);
}

/*@ requires bytes: are_offsets(chunk, from, to);
    assigns chunk.segment->dirty[chunk.page + from / PAGE_BYTES .. chunk.page + (to + PAGE_BYTES - 1) / PAGE_BYTES - 1];
    ensures zeroed: is_zeroed(address_of(chunk) + from, address_of(chunk) + to) && has_dirty_ends(chunk, from, to); */
static void wipe(struct chunk chunk, size_t from, size_t to)
{
    large_note_used(chunk, from, to);
    wipe_sparse(chunk_address(chunk) + from, to - from);
}

void large_wipe_or_purge(struct chunk chunk, size_t from, size_t to, uint64_t *random)
{
    struct range range = pages_to_purge(chunk, from, to, random);
    if (range.start < range.end && discard_pages(page_address(chunk.segment, (uint32_t)range.start),
                                                 range_length(range) * PAGE_BYTES)) {
        states_set(chunk.segment->dirty, range.start, range.end, PAGE_CLEAN);
        wipe(chunk, from, (range.start - chunk.page) * PAGE_BYTES);
        from = (range.end - chunk.page) * PAGE_BYTES;
    }
    wipe(chunk, from, to);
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
    /*@ loop invariant in_range: 0 <= sample <= CHECKED_SAMPLES;
        loop assigns sample, *random;
        loop variant CHECKED_SAMPLES - sample; */
    for (int sample = 0; sample < CHECKED_SAMPLES; sample++) {
        size_t line = random_line((uint32_t)(random_next(random) % 0x100000000), capacity);
        if (chunk.segment->dirty[chunk.page + line / PAGE_BYTES] != PAGE_CLEAN)
            verify_line(chunk_address(chunk) + line, block);
    }
}

/* A stale or stray write may have made a clean page resident. To purge it again costs one call for
 * a whole run, where to read it would cost a fault for each page. */
/*@ requires spare: has_ledger && start <= end && are_spare(start, end - start);
    assigns THE_DISCARDING;
    ensures zeroed: is_zeroed(start, end); */
static void zero_clean(uintptr_t start, uintptr_t end)
{
    struct range whole = range_of_whole(start, end, config.policy.system_page_bytes);
    //@ ghost lemma_multiple(whole.start, config.policy.system_page_bytes, PAGE_BYTES);
    //@ ghost lemma_multiple(whole.end, config.policy.system_page_bytes, PAGE_BYTES);
    if (whole.start == whole.end || !discard_pages(whole.start, whole.end - whole.start))
        whole = (struct range){end, end};
    wipe_sparse(start, whole.start - start);
    wipe_sparse(whole.end, end - whole.end);
}

void large_zero(struct chunk chunk, size_t to)
{
    struct segment *segment = chunk.segment;
    /*@ loop invariant inside: address_in(segment, end) <= address_of(chunk) + \at(capacity_of(chunk), Pre);
        loop invariant spare: has_ledger && \at(is_mapped(chunk.segment), Pre) && segment->base == \at(chunk.segment->base, Pre);
        loop invariant done: chunk.page <= page <= end && is_zeroed(address_of(chunk), address_in(segment, page));
        loop assigns page, THE_DISCARDING;
        loop variant end - page; */
    for (uint32_t page = chunk.page, end = page + (uint32_t)pages_for(to); page < end;) {
        uint32_t first = page;
        bool is_clean = segment->dirty[first] == PAGE_CLEAN;
        page = states_skip_alike(segment->dirty, first, end, is_clean);
        if (is_clean)
            zero_clean(page_address(segment, first), page_address(segment, page));
        else if (may_check_freed())
            pages_verify_zero(segment, first, page - first);
        else
            wipe_sparse(page_address(segment, first), (page - first) * PAGE_BYTES);
    }
}
