/* How slots leave a slab's map as entries, and come back. An entry names its slot by the address of the
 * slot's state word. The slab's words start at `states`. */
#pragma once

#include "group.h"
#include "slab_layout.h"
#include "slots.h"

#define STATE_BYTES 2U

/*@ logic integer slot_named(integer states, integer state) = (state - states) / STATE_BYTES;
    predicate is_among(integer states, integer slot_count, integer state) =
        states <= state < states + STATE_BYTES * slot_count;
    predicate is_name(integer states, integer state) = state == states + STATE_BYTES * slot_named(states, state);
    // A slot that is free in state A and not in B is named by one of the first `count` entries in state C.
    predicate is_named_if_gone{A, B, C}(struct slots *s, integer states, struct entry *entries, integer count, integer slot) =
        is_free{A}(s, slot) && !is_free{B}(s, slot) ==> \exists integer k;
            0 <= k < count && \at(entries[k].state, C) == states + STATE_BYTES * slot; */

/* One comparison: both arms are the same subtraction, which wraps for a word below the slab's. */
/*@ requires slab: slot_count <= SLAB_MAX_SLOTS && states <= UINTPTR_MAX - STATE_BYTES * SLAB_MAX_SLOTS;
    assigns \nothing;
    ensures exact: \result <==> is_among(states, slot_count, state); */
static inline bool series_has(uintptr_t states, uint32_t slot_count, uintptr_t state)
{
    size_t distance = state >= states ? state - states : UINTPTR_MAX - (states - state) + 1;
    return distance < (size_t)STATE_BYTES * slot_count;
}

/*@ requires word: states <= state && state - states < STATE_BYTES * SLAB_MAX_SLOTS;
    assigns \nothing;
    ensures slot: \result == slot_named(states, state); */
static inline uint32_t series_slot(uintptr_t states, uintptr_t state)
{
    REQUIRE(states <= state && state - states < (size_t)STATE_BYTES * SLAB_MAX_SLOTS);
    return (uint32_t)((state - states) / STATE_BYTES);
}

/* Writes an entry for each of the slots, in a slab that begins at `start`. */
/*@ requires layout: \valid_read(layout) && layout_ok(layout) && \base_addr(layout) != \base_addr(entries);
    requires slab: start <= UINTPTR_MAX - SLAB_MAX_BYTES && states <= UINTPTR_MAX - STATE_BYTES * SLAB_MAX_SLOTS;
    requires memory: \valid(entries + (0 .. count - 1)) && \valid_read(taken + (0 .. count - 1));
    requires slots: \forall integer k; is_index(k, count) ==> taken[k] < layout->slot_count;
    assigns entries[0 .. count - 1];
    ensures paired: \forall integer k; is_index(k, count) ==> entries[k].state == states + STATE_BYTES * taken[k] &&
        entries[k].block == start + block_start(layout, taken[k]) && entries[k].canary == 0; */
static inline void series_write(struct entry *entries, const uint16_t *taken, uint32_t count,
                                const struct slab_layout *layout, uintptr_t start, uintptr_t states)
{
    /* Copies, which the compiler can keep in registers across the stores. */
    uintptr_t first = start + layout->first_offset;
    size_t stride = layout->stride;
    /*@ loop invariant in_range: i <= count;
        loop invariant paired: \forall integer k; is_index(k, count) && k < i ==>
            entries[k].state == states + STATE_BYTES * taken[k] &&
            entries[k].block == start + block_start(layout, taken[k]) && entries[k].canary == 0;
        loop assigns i, entries[0 .. count - 1];
        loop variant count - i; */
    for (uint32_t i = 0; i < count; i++) {
        //@ assert slot: is_index(i, count);
        size_t slot = taken[i];
        REQUIRE(slot < layout->slot_count);
        //@ ghost lemma_product_order(slot, layout->slot_count, layout->stride);
        entries[i].block = first + slot * stride;
        entries[i].state = states + STATE_BYTES * slot;
        entries[i].canary = 0;
        //@ assert block: entries[i].block == start + block_start(layout, slot);
    }
}

/* Moves up to `wanted` slots from the map to `entries`, in ascending order, and returns how many. */
/*@ requires layout: \valid_read(layout) && layout_ok(layout) && \base_addr(layout) != \base_addr(entries) &&
                     \base_addr(layout) != \base_addr(slots);
    requires slab: slots_ok(slots, layout->slot_count) && start <= UINTPTR_MAX - SLAB_MAX_BYTES &&
                   states <= UINTPTR_MAX - STATE_BYTES * SLAB_MAX_SLOTS;
    requires entries: wanted <= GROUP_MAX_BLOCKS && \valid(entries + (0 .. wanted - 1)) &&
                      \base_addr(entries) != \base_addr(slots);
    assigns slots->free_count, slots->free_map[0 .. BITMAP_WORDS - 1], entries[0 .. wanted - 1];
    ensures slots: slots_ok(slots, layout->slot_count);
    ensures counted: \result <= wanted && slots->free_count == \old(slots->free_count) - \result;
    ensures some: wanted > 0 && \old(slots->free_count) > 0 ==> \result > 0;
    ensures paired: \forall integer k; is_index(k, \result) ==>
        is_among(states, layout->slot_count, entries[k].state) && is_name(states, entries[k].state) &&
        entries[k].block == start + block_start(layout, slot_named(states, entries[k].state));
    ensures were_free: \forall integer k; is_index(k, \result) ==>
        \let slot = slot_named(states, entries[k].state); is_free{Pre}(slots, slot) && !is_free(slots, slot);
    ensures each_once: \forall integer j, k;
        is_index(j, \result) && is_index(k, \result) && j < k ==> entries[j].state < entries[k].state;
    ensures none_freed: \forall integer i; 0 <= i < BITMAP_BITS && is_free(slots, i) ==> \old(is_free(slots, i));
    ensures none_lost: \forall integer i;
        is_index(i, BITMAP_BITS) ==> is_named_if_gone{Pre, Post, Post}(slots, states, entries, \result, i); */
static inline uint32_t series_take(struct slots *slots, const struct slab_layout *layout,
                                   uintptr_t start, uintptr_t states, struct entry *entries,
                                   uint32_t wanted)
{
    REQUIRE(wanted <= GROUP_MAX_BLOCKS);
    uint16_t taken[GROUP_MAX_BLOCKS];
    //@ assert local: \base_addr(layout) != \base_addr(&taken[0]);
    uint32_t count = slots_take(slots, layout->slot_count, wanted, taken);
    //@ ghost Taken:;
    //@ assert within: \forall integer k; is_index(k, count) ==> is_index(k, wanted);
    series_write(entries, taken, count, layout, start, states);
    //@ assert same_words: \forall integer i; 0 <= i < BITMAP_WORDS ==> slots->free_map[i] == \at(slots->free_map[i], Taken);
    //@ assert same_map: \forall integer i; 0 <= i < BITMAP_BITS ==> (is_free(slots, i) <==> is_free{Taken}(slots, i));
    /*@ assert named: \forall integer k; is_index(k, wanted) && k < count ==> is_index(k, count) &&
            slot_named(states, entries[k].state) == taken[k]; */
    /*@ ghost /@ loop invariant counted: n <= BITMAP_BITS &&
                     members(&slots->free_map[0], n) == members{Taken}(&slots->free_map[0], n);
                 loop assigns n;
                 loop variant BITMAP_BITS - n; @/
              for (uint32_t n = 0; n < BITMAP_BITS; n++) {
                  /@ assert bit: bit_value(&slots->free_map[0], n) == bit_value{Taken}(&slots->free_map[0], n); @/
              } */
    return count;
}

/* Returns to the map the first entries that are this slab's, and says how many they were. */
/*@ requires slab: slots_ok(slots, slot_count) && states <= UINTPTR_MAX - STATE_BYTES * SLAB_MAX_SLOTS;
    requires entries: \valid_read(entries + (0 .. count - 1)) && \base_addr(entries) != \base_addr(slots);
    requires handed_out: \forall integer k; is_index(k, count) && is_among(states, slot_count, entries[k].state) ==>
        is_name(states, entries[k].state) && !is_free(slots, slot_named(states, entries[k].state));
    requires each_once: \forall integer j, k;
        is_index(j, count) && is_index(k, count) && j < k ==> entries[j].state != entries[k].state;
    assigns slots->free_count, slots->free_map[0 .. BITMAP_WORDS - 1];
    ensures slots: slots_ok(slots, slot_count);
    ensures counted: \result <= count && slots->free_count == \old(slots->free_count) + \result;
    ensures whole: \result < count ==> !is_among(states, slot_count, \old(entries[\at(\result, Post)].state));
    ensures returned: \forall integer k; is_index(k, count) && k < \result ==> \let state = \old(entries[k].state);
        is_among(states, slot_count, state) && is_free(slots, slot_named(states, state));
    ensures none_taken: \forall integer i; 0 <= i < BITMAP_BITS && \old(is_free(slots, i)) ==> is_free(slots, i);
    ensures no_other: \forall integer i;
        is_index(i, BITMAP_BITS) ==> is_named_if_gone{Post, Pre, Pre}(slots, states, entries, \result, i); */
static inline uint32_t series_put(struct slots *slots, uint32_t slot_count, uintptr_t states,
                                  const struct entry *entries, uint32_t count)
{
    uint32_t done = 0;
    /*@ loop invariant slots: slots_ok(slots, slot_count);
        loop invariant counted: done <= count && slots->free_count == \at(slots->free_count, Pre) + done;
        loop invariant returned: \forall integer k; is_index(k, count) && k < done ==> \let state = \at(entries[k].state, Pre);
            is_among(states, slot_count, state) && is_free(slots, slot_named(states, state));
        loop invariant none_taken: \forall integer i; 0 <= i < BITMAP_BITS && is_free{Pre}(slots, i) ==> is_free(slots, i);
        loop invariant no_other: \forall integer i;
            is_index(i, BITMAP_BITS) ==> is_named_if_gone{Here, Pre, Pre}(slots, states, entries, done, i);
        loop assigns done, slots->free_count, slots->free_map[0 .. BITMAP_WORDS - 1];
        loop variant count - done; */
    for (; done < count; done++) {
        uintptr_t state = entries[done].state;
        //@ assert same: is_index(done, count) && \let k = done; state == \at(entries[k].state, Pre);
        if (!series_has(states, slot_count, state))
            break;
        REQUIRE((state - states) % STATE_BYTES == 0);
        //@ assert slot: is_index(slot_named(states, state), BITMAP_BITS);
        slots_put(slots, slot_count, series_slot(states, state));
    }
    return done;
}
