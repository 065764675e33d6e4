/* The search from a large block's interior for its first page. Every 64th page has a back pointer.
 * The first page lies between the address and the last such page, or else that one points to it. */
#pragma once

#include "range.h"

#define BACK_POINTER_PAGES 64U

/* The back pointers that must name a live block: those of its own pages. */
/*@ requires pages: pages <= UINT32_MAX;
    assigns \nothing;
    ensures exact: \forall integer i;
        \result.start <= i < \result.end <==> first_page <= i * BACK_POINTER_PAGES < first_page + pages; */
static inline struct range back_pointers_of(uint32_t first_page, size_t pages)
{
    REQUIRE(pages <= UINT32_MAX);
    return (struct range){((size_t)first_page + BACK_POINTER_PAGES - 1) / BACK_POINTER_PAGES,
                          (first_page + pages + BACK_POINTER_PAGES - 1) / BACK_POINTER_PAGES};
}

/* How many pages the search tries, from `page` down, before it follows a back pointer. */
/*@ assigns \nothing;
    ensures bounded: 0 < \result <= BACK_POINTER_PAGES;
    ensures to_back_pointer: page + 1 - \result == page / BACK_POINTER_PAGES * BACK_POINTER_PAGES; */
static inline uint32_t pages_to_back_pointer(uint32_t page)
{
    return page - (uint32_t)round_down(page, BACK_POINTER_PAGES) + 1;
}
