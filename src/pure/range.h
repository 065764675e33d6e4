/* Ranges of pages, slots or addresses. */
#pragma once

#include "size_math.h"

/* It stops before `end`. */
struct range {
    size_t start;
    size_t end;
};

/*@ predicate is_empty(struct range r) = r.start == 0 && r.end == 0;
    predicate lies_in(struct range r, integer start, integer end) = start <= r.start < r.end <= end; */

#ifdef __FRAMAC__
#include "range_logic.h"
#endif

/*@ requires ordered: range.start <= range.end;
    assigns \nothing;
    ensures reaches_end: range.start + \result == range.end; */
static inline size_t range_length(struct range range)
{
    REQUIRE(range.start <= range.end);
    return range.end - range.start;
}

/* The whole units between two places, such as the system pages that may be purged or unmapped. */
/*@ requires unit: unit > 0 && start + unit <= SIZE_MAX;
    assigns \nothing;
    ensures inside: is_empty(\result) || lies_in(\result, start, end);
    ensures whole: \result.start % unit == 0 && \result.end % unit == 0;
    ensures most: is_empty(\result) ? end + 1 < start + 2 * unit
                                    : \result.start < start + unit && end < \result.end + unit; */
static inline struct range range_of_whole(size_t start, size_t end, size_t unit)
{
    struct range whole = {round_up(start, unit), round_down(end, unit)};
    return whole.start < whole.end ? whole : (struct range){0, 0};
}
