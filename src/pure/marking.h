/* The arithmetic of a sweep: the states of a block in limbo, and the filter for words that may point
 * to one.
 *
 * A word in limbo is a freed state word without a family. Its `watched` bit is set while the block is
 * spared, and clear while it is condemned. */
#pragma once

#include "state_word.h"

#include <stddef.h>

/*@ predicate in_limbo(integer word) = word / 16 != 0 && live_of(word) == 0 && family_of(word) == 0;
    predicate condemned(integer word) = in_limbo(word) && watched_of(word) == 0;
    predicate same_extent(integer a, integer b) = a / 16 == b / 16; */

/*@ assigns \nothing;
    ensures exact: \result <==> in_limbo(word); */
static inline bool state_is_in_limbo(uint64_t word)
{
    return word / 16 != 0 && (word % 16 == 0 || word % 16 == 2);
}

/*@ assigns \nothing;
    ensures exact: \result <==> condemned(word); */
static inline bool state_is_condemned(uint64_t word)
{
    return word != 0 && word % 16 == 0;
}

/* For any word of a block. That of an empty block at a page's start gets the size 1, or it would be
 * zero once condemned. */
/*@ assigns \nothing;
    ensures spared: in_limbo(\result) && !condemned(\result);
    ensures extent: word / 16 != 0 ==> same_extent(\result, word); */
static inline uint64_t state_spared(uint64_t word)
{
    return word / 16 != 0 ? word / 16 * 16 + 2 : 65536 + 2;
}

/*@ requires limbo: word / 16 != 0;
    assigns \nothing;
    ensures condemned: condemned(\result) && same_extent(\result, word); */
static inline uint64_t state_condemned(uint64_t word)
{
    REQUIRE(word / 16 != 0);
    return word / 16 * 16;
}

/* An ordinary freed word. It says "watched", so that a report still looks for the block's history. */
/*@ assigns \nothing;
    ensures freed: live_of(\result) == 0 && !in_limbo(\result) && same_extent(\result, word); */
static inline uint64_t state_released(uint64_t word)
{
    return word / 16 * 16 + 4 * (uint64_t)FAMILY_MALLOC + 2;
}

/* The addresses from `lowest` to `highest`, which may be none. */
struct filter {
    uint64_t lowest;
    uint64_t highest;
};

#define EMPTY_FILTER ((struct filter){UINT64_MAX, 0})

/*@ predicate passes(struct filter s, integer word) = s.lowest <= word <= s.highest; */

/* Widens it for a range, and for the address just past that. */
/*@ requires range: start + bytes <= UINT64_MAX;
    assigns \nothing;
    ensures keeps: \forall integer word; passes(filter, word) ==> passes(\result, word);
    ensures adds: \forall integer word; start <= word <= start + bytes ==> passes(\result, word); */
static inline struct filter filter_with(struct filter filter, uint64_t start, uint64_t bytes)
{
    REQUIRE(bytes <= UINT64_MAX - start);
    return (struct filter){start < filter.lowest ? start : filter.lowest,
                           start + bytes > filter.highest ? start + bytes : filter.highest};
}

/*@ assigns \nothing;
    ensures exact: \result <==> passes(filter, word); */
static inline bool filter_passes(struct filter filter, uint64_t word)
{
    return (unsigned)(word >= filter.lowest) + (unsigned)(word <= filter.highest) == 2;
}

/* Lists the places of the words that pass, and returns how many do. It has no branch on a word, since
 * pointers and other data alternate beyond all prediction. */
/*@ requires words: count <= UINT16_MAX && \valid_read(words + (0 .. count - 1));
    requires places: \valid(places + (0 .. count - 1));
    assigns places[0 .. count - 1];
    ensures in_range: \result <= count && \forall integer k; 0 <= k < \result ==> places[k] < count;
    ensures none_lost: \forall integer i; 0 <= i < count && passes(filter, words[i]) ==>
        \exists integer k; 0 <= k < \result && places[k] == i; */
static inline size_t filter_words(struct filter filter, const uint64_t *words, size_t count,
                                  uint16_t *places)
{
    REQUIRE(count <= UINT16_MAX);
    size_t found = 0;
    /*@ loop invariant bounds: 0 <= found <= at <= count;
        loop invariant in_range: \forall integer k; 0 <= k < found ==> places[k] < at;
        loop invariant none_lost: \forall integer i; 0 <= i < at && passes(filter, words[i]) ==>
            \exists integer k; 0 <= k < found && places[k] == i;
        loop assigns at, found, places[0 .. count - 1];
        loop variant count - at; */
    for (size_t at = 0; at < count; at++) {
        places[found] = (uint16_t)at;
        /*@ assert kept: \forall integer k; 0 <= k < found ==> places[k] == \at(places[k], LoopCurrent); */
        //@ assert added: places[found] == at;
        found += filter_passes(filter, words[at]);
    }
    return found;
}
