/* Which of a slab's slots are free. A slot is in the map or handed out, never both, and the count is
 * that of the map. */
#pragma once

#include "bitmap.h"

#include <stddef.h>

struct slots {
    uint16_t free_count;
    uint16_t cursor; /* where the search for a free slot starts */
    uint64_t free_map[BITMAP_WORDS];
};

#ifdef __FRAMAC__
#include "slots_logic.h"
#endif

/*@ predicate is_free(struct slots *s, integer slot) = member(&s->free_map[0], slot);
    predicate slots_ok(struct slots *s, integer slot_count) =
        \valid(s) && s->cursor < slot_count <= BITMAP_BITS &&
        none_between(&s->free_map[0], slot_count, BITMAP_BITS) &&
        s->free_count == members(&s->free_map[0], BITMAP_BITS);
    // The slot is among the `wanted` places of `taken`, from `from` on and below `to`.
    predicate is_listed(uint16_t *taken, integer wanted, integer from, integer to, integer slot) =
        \exists integer j; is_index(j, wanted) && from <= j < to && taken[j] == slot;
    // These two have names so that a prover uses them only for a slot that it is asked about.
    predicate is_listed_if_gone{A, B}(struct slots *s, uint16_t *taken, integer wanted, integer from, integer to, integer slot) =
        is_free{A}(s, slot) && !is_free{B}(s, slot) ==> is_listed{B}(taken, wanted, from, to, slot);
    predicate is_listed_if_passed(uint16_t *taken, integer wanted, integer from, integer to,
                                  integer offered, integer index, integer end, integer k) =
        k < end && bit_set(offered, k) ==> is_listed(taken, wanted, from, to, 64 * index + k); */

/*@ requires slots: \valid(slots) && cursor < slot_count <= BITMAP_BITS;
    assigns *slots;
    ensures slots: slots_ok(slots, slot_count);
    ensures all_free: slots->free_count == slot_count && members_below(&slots->free_map[0], slot_count); */
static inline void slots_init(struct slots *slots, uint16_t slot_count, uint16_t cursor)
{
    REQUIRE(cursor < slot_count && slot_count <= BITMAP_BITS);
    slots->free_count = slot_count;
    slots->cursor = cursor;
    bitmap_fill(slots->free_map, slot_count);
    //@ ghost lemma_full(slots->free_map, slot_count);
}

/*@ requires slots: slots_ok(slots, slot_count);
    requires handed_out: slot < slot_count && !is_free(slots, slot);
    assigns slots->free_count, slots->free_map[slot / 64];
    ensures slots: slots_ok(slots, slot_count);
    ensures counted: slots->free_count == \old(slots->free_count) + 1;
    ensures returned: \forall integer i;
        0 <= i < BITMAP_BITS ==> (is_free(slots, i) <==> \old(is_free(slots, i)) || i == slot); */
static inline void slots_put(struct slots *slots, uint32_t slot_count, uint32_t slot)
{
    (void)slot_count;
    REQUIRE(slot < slot_count && !bitmap_test(slots->free_map, slot));
    //@ ghost lemma_members(slots->free_map);
    bitmap_set(slots->free_map, slot);
    /*@ ghost /@ loop invariant in_range: n <= BITMAP_BITS;
                 loop invariant counted: members(&slots->free_map[0], n) ==
                     members{Pre}(&slots->free_map[0], n) + (n > slot ? 1 : 0);
                 loop assigns n;
                 loop variant BITMAP_BITS - n; @/
              for (uint32_t n = 0; n < BITMAP_BITS; n++) {
                  /@ assert bit: counted_once(&slots->free_map[0], n) &&
                                 counted_once{Pre}(&slots->free_map[0], n); @/
              } */
    slots->free_count++;
}

/* Hands out the `count` slots that are in `offered`, a part of the map's word, and not in `rest`. */
/*@ requires slots: slots_ok(slots, slot_count) && index < BITMAP_WORDS;
    requires free: bits_within(rest, offered) && bits_within(offered, slots->free_map[index]);
    requires count: count == ones(offered, 64) - ones(rest, 64);
    assigns slots->free_count, slots->free_map[index];
    ensures slots: slots_ok(slots, slot_count);
    ensures counted: slots->free_count == \old(slots->free_count) - count;
    ensures taken: \forall integer i; 0 <= i < BITMAP_BITS ==> (is_free(slots, i) <==>
        \old(is_free(slots, i)) && !(i / 64 == index && bit_set(offered, i % 64) && !bit_set(rest, i % 64))); */
static inline void slots_remove(struct slots *slots, uint32_t slot_count, uint32_t index,
                                uint64_t offered, uint64_t rest, uint32_t count)
{
    (void)slot_count;
    REQUIRE(index < BITMAP_WORDS);
    slots->free_map[index] = word_toggled(slots->free_map[index], word_toggled(offered, rest));
    /*@ assert taken: \forall integer i; 0 <= i < BITMAP_BITS ==> (is_free(slots, i) <==>
            is_free{Pre}(slots, i) && !(i / 64 == index && bit_set(offered, i % 64) && !bit_set(rest, i % 64))); */
    /*@ ghost /@ loop invariant in_range: n <= BITMAP_BITS;
                 loop invariant counted: \let k = \min(n - 64 * index, 64);
                     members(&slots->free_map[0], n) ==
                     members{Pre}(&slots->free_map[0], n) - ones(offered, k) + ones(rest, k);
                 loop assigns n;
                 loop variant BITMAP_BITS - n; @/
              for (uint32_t n = 0; n < BITMAP_BITS; n++) {
                  /@ assert bit: counted_once(&slots->free_map[0], n) &&
                                 counted_once{Pre}(&slots->free_map[0], n); @/
                  /@ assert part: n / 64 == index ==>
                         one_more(offered, n - 64 * index) && one_more(rest, n - 64 * index); @/
              } */
    //@ ghost lemma_members(slots->free_map);
    REQUIRE(count <= slots->free_count);
    slots->free_count = (uint16_t)(slots->free_count - count);
}

/* Hands out the slots of `offered`, a part of the map's word, in ascending order, until `taken` has
 * `wanted`. It has `first` so far. Returns how many it has then. */
/*@ requires slots: slots_ok(slots, slot_count) && index < BITMAP_WORDS;
    requires free: offered != 0 && bits_within(offered, slots->free_map[index]);
    requires taken: first < wanted && \valid(taken + (0 .. wanted - 1)) &&
                    \separated(slots, taken + (0 .. wanted - 1));
    assigns slots->free_count, slots->free_map[index], taken[first .. wanted - 1];
    ensures slots: slots_ok(slots, slot_count);
    ensures counted: first < \result <= wanted &&
                     slots->free_count == \old(slots->free_count) - (\result - first);
    ensures were_free: \forall integer j; is_index(j, wanted) && first <= j < \result ==>
        taken[j] / 64 == index && is_free{Pre}(slots, taken[j]) && !is_free(slots, taken[j]);
    ensures each_once: \forall integer j, k;
        is_index(j, wanted) && is_index(k, wanted) && first <= j < k < \result ==> taken[j] < taken[k];
    ensures none_freed: \forall integer i;
        0 <= i < BITMAP_BITS && is_free(slots, i) ==> \old(is_free(slots, i));
    ensures none_lost: \forall integer i;
        is_index(i, BITMAP_BITS) ==> is_listed_if_gone{Pre, Post}(slots, taken, wanted, first, \result, i); */
static inline uint32_t slots_take_in_word(struct slots *slots, uint32_t slot_count, uint32_t index,
                                          uint64_t offered, uint32_t first, uint32_t wanted,
                                          uint16_t *taken)
{
    REQUIRE(offered != 0 && first < wanted);
    uint64_t rest = offered;
    size_t count = first;
    //@ ghost uint32_t end = 0;
    /*@ loop invariant more: first <= count < wanted && rest != 0 && end <= 64;
        loop invariant counted: count - first == ones(offered, 64) - ones(rest, 64);
        loop invariant rest: \forall integer k; 0 <= k < 64 ==>
            (bit_set(rest, k) <==> bit_set(offered, k) && end <= k);
        loop invariant offered: \forall integer j; is_index(j, wanted) && first <= j < count ==>
            64 * index <= taken[j] < 64 * index + end && bit_set(offered, taken[j] % 64);
        loop invariant each_once: \forall integer j, k;
            is_index(j, wanted) && is_index(k, wanted) && first <= j < k < count ==> taken[j] < taken[k];
        loop invariant none_lost: \forall integer k;
            is_index(k, 64) ==> is_listed_if_passed(taken, wanted, first, count, offered, index, end, k);
        loop assigns count, rest, end, taken[first .. wanted - 1];
        loop variant wanted - count; */
    do {
        uint32_t lowest = word_lowest(rest);
        //@ assert place: is_index(count, wanted);
        taken[count++] = (uint16_t)(64 * index + lowest);
        //@ ghost uint64_t before = rest;
        rest = word_without_lowest(rest, lowest);
        //@ ghost lemma_one_fewer(before, rest, lowest);
        //@ ghost end = lowest + 1;
    } while (rest != 0 && count < wanted);
    //@ ghost Listed:;
    slots_remove(slots, slot_count, index, offered, rest, (uint32_t)count - first);
    //@ assert same_list: \forall integer j; is_index(j, wanted) ==> taken[j] == \at(taken[j], Listed);
    /*@ assert none_lost: \forall integer i; is_index(i, BITMAP_BITS) ==>
            (is_index(i % 64, 64) ==> is_listed_if_gone{Pre, Here}(slots, taken, wanted, first, count, i)); */
    return (uint32_t)count;
}

/* Hands out up to `wanted` slots in ascending order: from the cursor on, or if none is free there,
 * from the start. Lists them in `taken`, and returns their number. */
/*@ requires slots: slots_ok(slots, slot_count);
    requires taken: \valid(taken + (0 .. wanted - 1)) && \separated(slots, taken + (0 .. wanted - 1));
    assigns slots->free_count, slots->free_map[0 .. BITMAP_WORDS - 1], taken[0 .. wanted - 1];
    ensures slots: slots_ok(slots, slot_count);
    ensures counted: \result <= wanted && slots->free_count == \old(slots->free_count) - \result;
    ensures some: wanted > 0 && \old(slots->free_count) > 0 ==> \result > 0;
    ensures were_free: \forall integer j; is_index(j, wanted) && j < \result ==>
        taken[j] < slot_count && is_free{Pre}(slots, taken[j]) && !is_free(slots, taken[j]);
    ensures each_once: \forall integer j, k;
        is_index(j, wanted) && is_index(k, wanted) && j < k < \result ==> taken[j] < taken[k];
    ensures none_freed: \forall integer i;
        0 <= i < BITMAP_BITS && is_free(slots, i) ==> \old(is_free(slots, i));
    ensures none_lost: \forall integer i;
        is_index(i, BITMAP_BITS) ==> is_listed_if_gone{Pre, Post}(slots, taken, wanted, 0, \result, i); */
static inline uint32_t slots_take(struct slots *slots, uint32_t slot_count, uint32_t wanted,
                                  uint16_t *taken)
{
    REQUIRE(slots->cursor < slot_count);
    //@ ghost lemma_members(slots->free_map);
    uint32_t from = bitmap_find(slots->free_map, slots->cursor);
    from = from < BITMAP_BITS ? from : bitmap_find(slots->free_map, 0);
    if (from == BITMAP_BITS || wanted == 0)
        return 0;
    uint32_t count = 0;
    uint32_t index = from / 64;
    uint64_t word = word_from(slots->free_map[index], from % 64);
    //@ assert first: bit_set(word, from % 64);
    //@ ghost lemma_uniform_words();
    /*@ loop invariant slots: slots_ok(slots, slot_count);
        loop invariant counted: count < wanted && slots->free_count == \at(slots->free_count, Pre) - count;
        loop invariant some: index < BITMAP_WORDS && (count == 0 ==> word != 0);
        loop invariant word: bits_within(word, slots->free_map[index]);
        loop invariant were_free: \forall integer j; is_index(j, wanted) && j < count ==>
            taken[j] < 64 * index && is_free{Pre}(slots, taken[j]) && !is_free(slots, taken[j]);
        loop invariant each_once: \forall integer j, k;
            is_index(j, wanted) && is_index(k, wanted) && j < k < count ==> taken[j] < taken[k];
        loop invariant none_freed: \forall integer i;
            0 <= i < BITMAP_BITS && is_free(slots, i) ==> is_free{Pre}(slots, i);
        loop invariant none_lost: \forall integer i;
            is_index(i, BITMAP_BITS) ==> is_listed_if_gone{Pre, Here}(slots, taken, wanted, 0, count, i);
        loop assigns count, index, word, slots->free_count, slots->free_map[0 .. BITMAP_WORDS - 1],
                     taken[0 .. wanted - 1];
        loop variant BITMAP_WORDS - index; */
    for (;; word = slots->free_map[index]) {
        if (word != 0)
            count = slots_take_in_word(slots, slot_count, index, word, count, wanted, taken);
        /*@ assert earlier: \forall integer j;
                is_index(j, wanted) && j < \at(count, LoopCurrent) ==> taken[j] == \at(taken[j], LoopCurrent); */
        /*@ assert were_free: \forall integer j; is_index(j, wanted) && j < count ==>
                taken[j] < 64 * index + 64 && is_free{Pre}(slots, taken[j]) && !is_free(slots, taken[j]); */
        /*@ assert none_lost: \forall integer i;
                is_index(i, BITMAP_BITS) ==> is_listed_if_gone{Pre, Here}(slots, taken, wanted, 0, count, i); */
        if (count == wanted || ++index == BITMAP_WORDS)
            return count;
    }
}
