#include "sweep/clean_pages.h"

#include "heap/base/discard.h"
#include "heap/base/zeros.h"
#include "heap/pages/large_pages.h"
#include "heap/pages/purge.h"
#include "pure/purge_range.h"
#include "sys/own_memory.h"

enum {
    PAGES_PER_QUESTION = 256
};

/* On some kernels, to read a page makes it resident. */
static void discard_clean(const struct segment *segment, uint32_t page, uint32_t end, uint32_t step)
{
    for (; page < end; page++) {
        uint32_t from = page;
        while (page < end && segment->dirty[page] == PAGE_CLEAN)
            page++;
        struct range whole = range_of_whole(from, page, step);
        if (whole.start < whole.end)
            (void)discard_pages(page_address(segment, (uint32_t)whole.start),
                                (whole.end - whole.start) * PAGE_BYTES);
    }
}

size_t pages_verify_clean(const struct segment *segment, uint32_t page, uint32_t pages)
{
    if (config.policy.check_freed == CHECK_FREED_NEVER)
        return 0;
    size_t page_bytes = config.policy.system_page_bytes, all_bytes = 0;
    uint32_t step = (uint32_t)(page_bytes / PAGE_BYTES);
    for (uint32_t end = page + pages, count; page < end; page += count) {
        uint64_t written[PAGES_PER_QUESTION];
        uint32_t first = (uint32_t)round_down(page, step);
        count = (uint32_t)size_min(end, first + PAGES_PER_QUESTION * step) - page;
        if (segment_count_dirty(segment, page, count) == count)
            continue;
        uintptr_t start = page_address(segment, first);
        size_t asked = (page + count - first + step - 1) / step, bytes = 0;
        bool is_exact = sys_find_written(start, page_bytes, written, asked) == 0;
        bool is_known = is_exact || sys_find_resident(start, page_bytes, written, asked);
        for (uint32_t at = page; at < page + count; at++) {
            if (segment->dirty[at] != PAGE_CLEAN || (is_known && written[(at - first) / step] == 0))
                continue;
            verify_zero(page_address(segment, at), PAGE_BYTES, 0);
            bytes += PAGE_BYTES;
        }
        if (!is_exact && bytes != 0)
            discard_clean(segment, page, page + count, step);
        all_bytes += bytes;
    }
    return all_bytes;
}

size_t large_verify_every_page(struct chunk chunk)
{
    uint32_t pages = (uint32_t)(large_capacity(chunk) / PAGE_BYTES);
    pages_verify_zero(chunk.segment, chunk.page, pages);
    return pages_verify_clean(chunk.segment, chunk.page, pages) +
           segment_count_dirty(chunk.segment, chunk.page, pages) * PAGE_BYTES;
}
