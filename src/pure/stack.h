/* A bounded stack of free blocks: count <= limit. */
#pragma once

#include "entry.h"
#include "require.h"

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
