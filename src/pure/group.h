/* A group of free blocks of one size: Bonwick's magazine. */
#pragma once

#include "entry.h"
#include "size_math.h"

#define GROUP_MAX_BLOCKS 64U

struct group {
    struct group *next; /* in its bin's queue, or among the spare groups */
    uint64_t ripe_at;   /* the bin's count of frees from which these blocks may be reused */
    uint32_t count;
    uint8_t
        order[GROUP_MAX_BLOCKS]; /* in a ready group, of the entries; malloc starts at the end */
    struct entry entries[];
};

/*@ // Field by field, since WP gives no size to a structure with a flexible array.
    predicate has_header(struct group *g) = \valid(&g->next) && \valid(&g->ripe_at) &&
        \valid(&g->count) && \valid(&g->order[0 .. GROUP_MAX_BLOCKS - 1]);
    predicate has_places(struct group *g, integer blocks) =
        0 <= blocks <= GROUP_MAX_BLOCKS && has_header(g) && \valid(&g->entries[0] + (0 .. blocks - 1));
    predicate apart(struct group *a, struct group *b) = \base_addr(a) != \base_addr(b);

    logic integer draw_of(integer byte, integer i) = byte * (i + 1) / 256;
    predicate is_drawn(struct group *g, integer count) =
        \forall integer i; is_index(i, count) ==> g->order[i] <= i;
    // The first `count` of the order name different entries, all below `bound`.
    predicate names_once(struct group *g, integer count, integer bound) =
        (\forall integer i; is_index(i, count) ==> g->order[i] < bound) &&
        (\forall integer i, j; is_index(i, count) && is_index(j, count) && i != j ==> g->order[i] != g->order[j]);
    predicate names(struct group *g, integer count, integer entry) =
        \exists integer i; is_index(i, count) && g->order[i] == entry;

    predicate is_entry(struct group *g, integer i, struct entry e) =
        g->entries[i].block == e.block && g->entries[i].state == e.state && g->entries[i].canary == e.canary;
    // Entry `i` in state B is what entry `was` was in state A.
    predicate same_entry{A, B}(struct group *g, integer was, integer i) =
        \at(g->entries[i].block, B) == \at(g->entries[was].block, A) &&
        \at(g->entries[i].state, B) == \at(g->entries[was].state, A) &&
        \at(g->entries[i].canary, B) == \at(g->entries[was].canary, A); */

/*@ requires memory: \valid(stack) && has_header(group) && \separated(stack, &group->next);
    assigns *stack, group->next;
    ensures on_top: *stack == group && group->next == \old(*stack); */
static inline void group_push(struct group **stack, struct group *group)
{
    group->next = *stack;
    *stack = group;
}

/*@ requires memory: \valid(stack) && has_header(*stack);
    assigns *stack;
    ensures top: \result == \old(*stack) && *stack == \old((*stack)->next); */
static inline struct group *group_pop(struct group **stack)
{
    struct group *group = *stack;
    *stack = group->next;
    return group;
}

/* The next two turn random bytes in the order into a permutation, by Fisher and Yates's shuffle. The
 * first draws for each block a place up to its own. It is apart so that it can use vectors. */
/*@ requires group: has_header(group) && count <= GROUP_MAX_BLOCKS;
    assigns group->order[0 .. count - 1];
    ensures drawn: is_drawn(group, count);
    ensures proportional:
        \forall integer i; is_index(i, count) ==> group->order[i] == draw_of(\old(group->order[i]), i); */
__attribute__((always_inline)) static inline void group_draw(struct group *group, uint32_t count)
{
    REQUIRE(count <= GROUP_MAX_BLOCKS);
    LOOP_HINT("omp simd")
    /*@ loop invariant drawn: i <= count && is_drawn(group, i);
        loop invariant proportional:
            \forall integer k; 0 <= k < i ==> group->order[k] == draw_of(\at(group->order[k], Pre), k);
        loop invariant rest: \forall integer k; i <= k < count ==> group->order[k] == \at(group->order[k], Pre);
        loop assigns i, group->order[0 .. count - 1];
        loop variant count - i; */
    for (uint16_t i = 0; i < count; i++) { // NOLINT(bugprone-too-small-loop-variable): vector lanes
        //@ assert fits: (uint16_t)(i + 1) == i + 1;
        //@ ghost lemma_product_order(group->order[i], 256, i + 1U);
        group->order[i] = (uint8_t)((uint16_t)(group->order[i] * (uint16_t)(i + 1)) / 256);
        //@ assert scaled: group->order[i] == draw_of(\at(group->order[i], LoopCurrent), i);
    }
}

/*@ requires group: has_header(group) && count <= GROUP_MAX_BLOCKS;
    requires drawn: is_drawn(group, count);
    assigns group->order[0 .. count - 1];
    ensures none_twice: names_once(group, count, count);
    ensures none_lost: \forall integer entry; is_index(entry, count) ==> names(group, count, entry); */
__attribute__((always_inline)) static inline void group_shuffle(struct group *group, uint32_t count)
{
    REQUIRE(count <= GROUP_MAX_BLOCKS);
    //@ ghost size_t place_of[GROUP_MAX_BLOCKS];
    //@ ghost place_of[0] = 0;
    //@ assert first: count > 0 ==> is_index(0, count) && group->order[0] == 0;
    LOOP_HINT("GCC unroll 16")
    /*@ loop invariant in_range: 1 <= i <= \max(count, 1);
        loop invariant rest: \forall integer k; i <= k < count ==> group->order[k] <= k;
        loop invariant named: \forall integer k; is_index(k, count) && k < i ==> 0 <= group->order[k] < i;
        loop invariant once: \forall integer j, k;
            is_index(j, count) && is_index(k, count) && j < k < i ==> group->order[j] != group->order[k];
        loop invariant placed: \forall integer k; is_index(k, count) && k < i ==>
            0 <= place_of[k] < i && group->order[place_of[k]] == k;
        loop assigns i, group->order[0 .. count - 1], place_of[..];
        loop variant count - i; */
    for (uint32_t i = 1; i < count; i++) {
        size_t place = group->order[i];
        //@ assert earlier: is_index(place, count) && place <= i;
        //@ ghost if (place < i) place_of[group->order[place]] = i;
        //@ ghost place_of[i] = place;
        group->order[i] = group->order[place];
        group->order[place] = (uint8_t)i;
    }
    /*@ assert witness: \forall integer k; is_index(k, count) ==>
            group->order[place_of[k]] == k && (is_index(place_of[k], count) ==> names(group, count, k)); */
}

/* Keeps the first `count` blocks of the order, and no others. */
/*@ requires group: has_places(group, group->count) && count <= group->count;
    requires order: names_once(group, count, group->count);
    assigns group->count, group->entries[0 .. count - 1];
    ensures count: group->count == count;
    ensures kept: \forall integer i; is_index(i, count) ==> same_entry{Pre, Post}(group, \old(group->order[i]), i); */
static inline void group_keep(struct group *group, uint32_t count)
{
    REQUIRE(count <= group->count && group->count <= GROUP_MAX_BLOCKS);
    struct entry kept[GROUP_MAX_BLOCKS];
    /*@ loop invariant in_range: i <= count;
        loop invariant read:
            \forall integer k; is_index(k, count) && k < i ==> is_entry(group, group->order[k], kept[k]);
        loop assigns i, kept[0 .. GROUP_MAX_BLOCKS - 1];
        loop variant count - i; */
    for (uint32_t i = 0; i < count; i++) {
        //@ assert named: is_index(i, count);
        kept[i] = group->entries[group->order[i]];
    }
    /*@ loop invariant in_range: i <= count;
        loop invariant written: \forall integer k; is_index(k, count) && k < i ==> is_entry(group, k, kept[k]);
        loop assigns i, group->entries[0 .. count - 1];
        loop variant count - i; */
    for (uint32_t i = 0; i < count; i++)
        group->entries[i] = kept[i];
    group->count = count;
}
