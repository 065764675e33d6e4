/* A byte for each page. A page is clean when it is zero and not resident. Any other value means
 * dirty, and in a freed chunk it is the stamp of the epoch in which the page was freed. */
#pragma once

#include "range.h"
#include "stamp.h"

#include <stdbool.h>
#include <stddef.h>

enum {
    PAGE_CLEAN,
    PAGE_DIRTY
};

/*@ predicate is_young(integer state, integer now, integer min_age) =
        state != PAGE_CLEAN && (now >= state ? now - state : now + STAMP_PERIOD - state) < min_age; */

/*@ requires states: \valid_read(states + (0 .. pages - 1));
    assigns \nothing;
    ensures bounded: \result <= pages;
    ensures none: \result == 0 <==> \forall integer i; is_index(i, pages) ==> states[i] == PAGE_CLEAN;
    ensures all: \result == pages <==> \forall integer i; is_index(i, pages) ==> states[i] != PAGE_CLEAN; */
static inline uint32_t states_count_dirty(const uint8_t *states, uint32_t pages)
{
    uint32_t count = 0;
    //@ ghost size_t dirty = 0, clean = 0;
    LOOP_HINT("omp simd reduction(+ : count)")
    /*@ loop invariant bounded: count <= i <= pages;
        loop invariant none: count == 0 ? \forall integer k; 0 <= k < i ==> states[k] == PAGE_CLEAN
                                        : is_index(dirty, pages) && states[dirty] != PAGE_CLEAN;
        loop invariant all: count == i ? \forall integer k; 0 <= k < i ==> states[k] != PAGE_CLEAN
                                       : is_index(clean, pages) && states[clean] == PAGE_CLEAN;
        loop assigns i, count, dirty, clean;
        loop variant pages - i; */
    for (size_t i = 0; i < pages; i++) {
        count += states[i] != PAGE_CLEAN;
        //@ ghost if (states[i] != PAGE_CLEAN) dirty = i; else clean = i;
    }
    return count;
}

/*@ requires states: page <= end && \valid(states + (page .. end - 1));
    requires stamp: stamp != PAGE_CLEAN;
    assigns states[page .. end - 1];
    ensures same_are_clean: \forall integer i; page <= i < end ==>
        (states[i] == PAGE_CLEAN <==> \old(states[i]) == PAGE_CLEAN);
    ensures stamped: \forall integer i; page <= i < end ==> states[i] == PAGE_CLEAN || states[i] == stamp; */
static inline void states_stamp(uint8_t *states, size_t page, size_t end, uint8_t stamp)
{
    REQUIRE(page <= end && stamp != PAGE_CLEAN);
    LOOP_HINT("omp simd")
    /*@ loop invariant bounded: page <= i <= end;
        loop invariant done: \forall integer k; page <= k < i ==>
            states[k] == (\at(states[k], Pre) != PAGE_CLEAN ? stamp : PAGE_CLEAN);
        loop invariant rest: \forall integer k; i <= k < end ==> states[k] == \at(states[k], Pre);
        loop assigns i, states[page .. end - 1];
        loop variant end - i; */
    for (size_t i = page; i < end; i++)
        states[i] = states[i] != PAGE_CLEAN ? stamp : PAGE_CLEAN;
}

/*@ requires states: page <= end && \valid(states + (page .. end - 1));
    assigns states[page .. end - 1];
    ensures set: \forall integer i; page <= i < end ==> states[i] == state; */
static inline void states_set(uint8_t *states, size_t page, size_t end, uint8_t state)
{
    REQUIRE(page <= end);
    /*@ loop invariant bounded: page <= i <= end;
        loop invariant set: \forall integer k; page <= k < i ==> states[k] == state;
        loop assigns i, states[page .. end - 1];
        loop variant end - i; */
    for (size_t i = page; i < end; i++)
        states[i] = state;
}

/* The end of the series from `page` of pages that are all clean, or all dirty. */
/*@ requires states: page <= end && \valid_read(states + (page .. end - 1));
    assigns \nothing;
    ensures bounded: page <= \result <= end;
    ensures alike: \forall integer i; page <= i < \result ==> (states[i] == PAGE_CLEAN <==> are_clean);
    ensures longest: \result == end || !(states[\result] == PAGE_CLEAN <==> are_clean); */
static inline uint32_t states_skip_alike(const uint8_t *states, uint32_t page, uint32_t end,
                                         bool are_clean)
{
    REQUIRE(page <= end);
    uint32_t next = page;
    /*@ loop invariant bounded: page <= next <= end;
        loop invariant alike: \forall integer i; page <= i < next ==> (states[i] == PAGE_CLEAN <==> are_clean);
        loop assigns next;
        loop variant end - next; */
    while (next < end && (states[next] == PAGE_CLEAN) == are_clean)
        next++;
    return next;
}

/* A range without the dirty pages at its two ends. */
/*@ requires states: range.start <= range.end && \valid_read(states + (range.start .. range.end - 1));
    assigns \nothing;
    ensures inside: range.start <= \result.start <= \result.end <= range.end;
    ensures keeps_clean: \forall integer i;
        range.start <= i < range.end && states[i] == PAGE_CLEAN ==> \result.start <= i < \result.end;
    ensures shortest: \result.start == \result.end ||
        states[\result.start] == PAGE_CLEAN && states[\result.end - 1] == PAGE_CLEAN; */
static inline struct range states_trim_dirty(const uint8_t *states, struct range range)
{
    REQUIRE(range.start <= range.end);
    size_t start = range.start, end = range.end;
    /*@ loop invariant bounded: range.start <= start <= end;
        loop invariant dirty: \forall integer i; range.start <= i < start ==> states[i] != PAGE_CLEAN;
        loop assigns start;
        loop variant end - start; */
    while (start < end && states[start] != PAGE_CLEAN)
        start++;
    /*@ loop invariant bounded: start <= end <= range.end;
        loop invariant dirty: \forall integer i; end <= i < range.end ==> states[i] != PAGE_CLEAN;
        loop assigns end;
        loop variant end - start; */
    while (start < end && states[end - 1] != PAGE_CLEAN)
        end--;
    return (struct range){start, end};
}

/* The end of the series from `page` of pages that were all freed fewer than `min_age` epochs ago, or none. */
/*@ requires states: page <= end && \valid_read(states + (page .. end - 1));
    requires stamp: now != PAGE_CLEAN;
    assigns \nothing;
    ensures bounded: page <= \result <= end;
    ensures alike: \forall integer i; page <= i < \result ==> (is_young(states[i], now, min_age) <==> are_young);
    ensures longest: \result == end || !(is_young(states[\result], now, min_age) <==> are_young); */
static inline uint32_t states_skip_by_age(const uint8_t *states, uint32_t page, uint32_t end,
                                          uint8_t now, uint32_t min_age, bool are_young)
{
    REQUIRE(page <= end && now != PAGE_CLEAN);
    uint32_t next = page;
    /*@ loop invariant bounded: page <= next <= end;
        loop invariant alike: \forall integer i; page <= i < next ==> (is_young(states[i], now, min_age) <==> are_young);
        loop assigns next;
        loop variant end - next; */
    while (next < end &&
           (states[next] != PAGE_CLEAN && stamp_age(states[next], now) < min_age) == are_young)
        next++;
    return next;
}
