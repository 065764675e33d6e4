/* A bounded stack of free blocks: count <= limit. */
#pragma once

#include "entry.h"
#include "require.h"

#include <stdbool.h>

struct stack {
    struct entry *entries;
    uint32_t count;
    uint32_t limit;
};

/*@ predicate stack_ok(struct stack *s) =
        \valid(s) && s->count <= s->limit &&
        \valid(s->entries + (0 .. s->limit - 1)) &&
        \separated(s, s->entries + (0 .. s->limit - 1)); */

/*@ requires stack: stack_ok(stack);
    requires room: stack->count < stack->limit;
    assigns stack->count, stack->entries[stack->count];
    ensures stack: stack_ok(stack);
    ensures count: stack->count == \old(stack->count) + 1;
    ensures top: stack->entries[\old(stack->count)] == entry; */
static inline void stack_push(struct stack *stack, struct entry entry)
{
    REQUIRE(stack->count < stack->limit);
    stack->entries[stack->count] = entry;
    stack->count++;
}

/*@ requires stack: stack_ok(stack);
    requires not_empty: stack->count > 0;
    assigns stack->count;
    ensures stack: stack_ok(stack);
    ensures count: stack->count == \old(stack->count) - 1;
    ensures top: \result == stack->entries[stack->count]; */
static inline struct entry stack_pop(struct stack *stack)
{
    REQUIRE(stack->count > 0 && stack->count <= stack->limit);
    uint32_t count = stack->count - 1;
    stack->count = count;
    return stack->entries[count];
}

/*@ requires stack: stack_ok(stack);
    requires held: a < stack->count && b < stack->count;
    assigns stack->entries[a], stack->entries[b];
    ensures stack: stack_ok(stack);
    ensures swapped: stack->entries[a] == \old(stack->entries[b]) &&
                     stack->entries[b] == \old(stack->entries[a]); */
static inline void stack_swap(struct stack *stack, uint32_t a, uint32_t b)
{
    REQUIRE(a < stack->count && b < stack->count);
    struct entry held = stack->entries[a];
    stack->entries[a] = stack->entries[b];
    stack->entries[b] = held;
}

/* Moves entries from the top of one stack until it is empty or the other is full. Returns how many. */
/*@ requires stacks: stack_ok(to) && stack_ok(from) && \separated(to, from);
    requires apart: \base_addr(to->entries) != \base_addr(from->entries);
    assigns to->count, from->count, to->entries[to->count .. to->limit - 1];
    ensures stacks: stack_ok(to) && stack_ok(from);
    ensures conserved: to->count == \old(to->count) + \result && from->count == \old(from->count) - \result;
    ensures all_that_fit: from->count == 0 || to->count == to->limit;
    ensures moved: \forall integer k; \old(to->count) <= k < to->count ==>
        is_copy{Pre, Post}(from->entries + (\old(from->count + to->count) - 1 - k), to->entries + k); */
static inline uint32_t stack_move(struct stack *to, struct stack *from)
{
    REQUIRE(to->count <= to->limit && from->count <= from->limit);
    uint32_t moved = 0;
    /*@ loop invariant stacks: to->count <= to->limit;
        loop invariant conserved:
            to->count == \at(to->count, Pre) + moved && from->count == \at(from->count, Pre) - moved;
        loop invariant moved: \forall integer k; \at(to->count, Pre) <= k < to->count ==>
            is_copy{Pre, Here}(from->entries + (\at(from->count + to->count, Pre) - 1 - k), to->entries + k);
        loop assigns moved, to->count, from->count, to->entries[\at(to->count, Pre) .. to->limit - 1];
        loop variant from->count; */
    for (; from->count > 0 && to->count < to->limit; moved++)
        stack_push(to, stack_pop(from));
    return moved;
}

/* Pushes all the entries, or none if they do not fit. */
/*@ requires stack: stack_ok(stack);
    requires entries: \valid_read(entries + (0 .. count - 1)) && \base_addr(entries) != \base_addr(stack->entries);
    assigns stack->count, stack->entries[stack->count .. stack->limit - 1];
    ensures stack: stack_ok(stack);
    ensures fits: \result <==> \old(stack->count) + count <= stack->limit;
    ensures all_or_none: stack->count == \old(stack->count) + (\result ? count : 0);
    ensures copied: \forall integer k; \old(stack->count) <= k < stack->count ==>
        is_copy{Pre, Post}(entries + (k - \old(stack->count)), stack->entries + k); */
static inline bool stack_push_all(struct stack *stack, const struct entry *entries, uint32_t count)
{
    REQUIRE(stack->count <= stack->limit);
    if (count > stack->limit - stack->count)
        return false;
    /*@ loop invariant counted: i <= count && stack->count == \at(stack->count, Pre) + i;
        loop invariant copied: \forall integer k; \at(stack->count, Pre) <= k < stack->count ==>
            is_copy{Pre, Here}(entries + (k - \at(stack->count, Pre)), stack->entries + k);
        loop assigns i, stack->count, stack->entries[\at(stack->count, Pre) .. stack->limit - 1];
        loop variant count - i; */
    for (uint32_t i = 0; i < count; i++)
        stack_push(stack, entries[i]);
    return true;
}
