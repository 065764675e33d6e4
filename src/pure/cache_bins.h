/* The bins of a thread cache: one for each size class, then one for each page count. */
#pragma once

#include "free_lists.h"
#include "size_class.h"

/*@ predicate is_cache_bin(integer bin) = 0 <= bin < CLASS_COUNT + SEGMENT_MAX_PAGES;
    logic integer stride_in{L}(integer bin) =
        bin < CLASS_COUNT ? class_strides[bin] : (bin - CLASS_COUNT + 1) * PAGE_BYTES; */

/*@ requires pages: 0 < pages <= SEGMENT_MAX_PAGES;
    assigns \nothing;
    ensures large: is_cache_bin(\result) && \result >= CLASS_COUNT;
    ensures exact: stride_in(\result) == pages * PAGE_BYTES; */
static inline uint32_t bin_for_pages(uint32_t pages)
{
    REQUIRE(pages > 0 && pages <= SEGMENT_MAX_PAGES);
    return CLASS_COUNT + pages - 1;
}

/*@ requires bin: is_cache_bin(bin);
    assigns \nothing;
    ensures exact: \result == stride_in(bin) >= 16; */
static inline uint32_t bin_stride(uint32_t bin)
{
    REQUIRE(bin < CLASS_COUNT + SEGMENT_MAX_PAGES);
    return bin < CLASS_COUNT ? class_stride(bin) : (bin - CLASS_COUNT + 1) * (uint32_t)PAGE_BYTES;
}
