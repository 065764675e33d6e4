#include "sweep/clean_pages.h"

#include "heap/base/zeros.h"
#include "heap/pages/large_pages.h"
#include "heap/pages/purge.h"
#include "sys/own_memory.h"

enum {
    PAGES_PER_QUESTION = 256
};

void pages_verify_clean(const struct segment *segment, uint32_t page, uint32_t pages)
{
    if (config.policy.check_freed == CHECK_FREED_NEVER)
        return;
    uint32_t step = (uint32_t)(config.policy.system_page_bytes / PAGE_BYTES);
    for (uint32_t end = page + pages, count; page < end; page += count) {
        uint64_t written[PAGES_PER_QUESTION];
        uint32_t first = (uint32_t)round_down(page, step);
        count = (uint32_t)size_min(end, first + PAGES_PER_QUESTION * step) - page;
        if (segment_count_dirty(segment, page, count) == count)
            continue;
        sys_find_written(-1, page_address(segment, first), step * PAGE_BYTES, written,
                         (page + count - first + step - 1) / step);
        for (uint32_t at = page; at < page + count; at++) {
            if (segment->dirty[at] == PAGE_CLEAN && written[(at - first) / step] != 0)
                verify_zero(page_address(segment, at), PAGE_BYTES, 0);
        }
    }
}

size_t large_verify_every_page(struct chunk chunk)
{
    uint32_t pages = (uint32_t)(large_capacity(chunk) / PAGE_BYTES);
    pages_verify_zero(chunk.segment, chunk.page, pages);
    pages_verify_clean(chunk.segment, chunk.page, pages);
    return segment_count_dirty(chunk.segment, chunk.page, pages) * PAGE_BYTES;
}
