/* A cache's bin: a queue of groups, which is also the quarantine.
 *
 *   free -> filling -> newest ... oldest -> ready -> malloc
 *
 * A group is ripe, and may become the ready one, once `depth` blocks have been freed after its last. */
#pragma once

#include "group.h"
#include "size_math.h"

/* One cache line. A closed bin has a limit of 0, as one of all zeros does. */
struct __attribute__((aligned(64))) bin {
    struct group *ready;
    struct group *filling;
    struct group *oldest;
    struct group *newest;
    uint64_t frees; /* blocks that have been put in, and the `room` that are still to come */

    /* Copies from a small class's slab layout, for the fast paths. The span is 0 while there is no
     * room, so that no pointer passes the validator. */
    uint32_t reciprocal;
    uint32_t span;
    uint16_t stride;

    uint16_t queued; /* blocks in the queue */
    uint16_t depth;
    uint16_t limit;     /* of the blocks that it holds, beyond which it flushes */
    uint16_t low_water; /* the fewest in the queue at a turn since the GC's last visit */

    uint8_t left; /* blocks in the ready group */
    uint8_t stop; /* at which the fast path stops taking them, so that the next is sampled */
    uint8_t room; /* in the filling group, which fills from its end */
    uint8_t size; /* of the filling group, or 0 without one */
    uint8_t group_blocks; /* the size of each */
    uint8_t fill;         /* blocks in each group of the next refill */
};

/*@ logic integer filled_in(struct bin *b) = b->size - b->room;
    logic integer held_in(struct bin *b) = b->left + b->queued + filled_in(b);
    // The clock by which groups ripen. Only bin_put and its undoing move it, by one.
    logic integer puts_in(struct bin *b) = b->frees - b->room;
    predicate has_ripe(struct bin *b) = b->oldest != \null && b->oldest->ripe_at <= puts_in(b);

    predicate apart(struct bin *b, struct group *g) = \base_addr(b) != \base_addr(g);
    predicate is_stocked(struct bin *b, struct group *g) =
        has_places(g, g->count) && g->count > 0 && apart(b, g);
    // Neither the ready group nor the filling one. Those pointers mean nothing while the counts are 0.
    predicate is_idle(struct bin *b, struct group *g) =
        (b->left > 0 ==> apart(g, b->ready)) && (b->size > 0 ==> apart(g, b->filling));
    // Nor at an end of the queue.
    predicate is_outside(struct bin *b, struct group *g) = apart(b, g) && is_idle(b, g) &&
        (b->oldest != \null ==> apart(g, b->oldest) && apart(g, b->newest));

    // A queue of `blocks` from `first` on, as far as its two ends show.
    predicate ends_ok(struct bin *b, struct group *first, integer blocks) =
        first == \null ? blocks == 0 :
            is_stocked(b, first) && is_idle(b, first) && first->count <= blocks &&
            is_stocked(b, b->newest) && is_idle(b, b->newest) && b->newest->next == \null &&
            (first == b->newest || apart(first, b->newest));
    // What lies behind the oldest group is a queue too. proofs/theorems/bin.c shows that it always is.
    predicate rest_ok(struct bin *b) = b->oldest != \null &&
        ends_ok(b, b->oldest->next, b->queued - b->oldest->count) &&
        (b->oldest->next != \null ==> apart(b->oldest, b->oldest->next) && apart(b->oldest, b->newest));

    // The invariant is bin_ok. Between bin_load and the shuffle, only the order is missing from it.
    predicate groups_ok(struct bin *b) =
        \valid(b) && b->stop <= b->left && b->room <= b->size <= b->frees &&
        (b->left > 0 ==> is_stocked(b, b->ready) && b->left <= b->ready->count) &&
        (b->size > 0 ==> has_places(b->filling, b->size) && apart(b, b->filling)) &&
        (b->left > 0 && b->size > 0 ==> apart(b->ready, b->filling)) &&
        ends_ok(b, b->oldest, b->queued);
    predicate bin_ok(struct bin *b) =
        groups_ok(b) && (b->left > 0 ==> names_once(b->ready, b->left, b->ready->count)); */

/*@ requires bin: \valid_read(bin) && bin->room <= bin->size;
    assigns \nothing;
    ensures exact: \result == filled_in(bin); */
static inline uint32_t bin_filled(const struct bin *bin)
{
    REQUIRE(bin->room <= bin->size);
    return (uint32_t)bin->size - bin->room;
}

/*@ requires bin: \valid_read(bin) && bin->room <= bin->size;
    assigns \nothing;
    ensures exact: \result == held_in(bin); */
static inline uint32_t bin_held(const struct bin *bin)
{
    return (uint32_t)bin->left + bin->queued + bin_filled(bin);
}

/*@ requires bin: \valid_read(bin) && bin->stop <= bin->left;
    assigns \nothing;
    ensures exact: \result <==> bin->left > bin->stop; */
__attribute__((always_inline)) static inline bool bin_can_take(const struct bin *bin)
{
    return bin->left != bin->stop;
}

/*@ requires bin: bin_ok(bin) && bin->left > bin->stop;
    assigns bin->left;
    ensures bin: bin_ok(bin);
    ensures one_fewer: bin->left == \old(bin->left) - 1 && held_in(bin) == \old(held_in(bin)) - 1;
    ensures next_in_order: is_entry(bin->ready, bin->ready->order[bin->left], \result);
    ensures not_again: !names(bin->ready, bin->left, bin->ready->order[bin->left]); */
__attribute__((always_inline)) static inline struct entry bin_take(struct bin *bin)
{
    REQUIRE(bin_can_take(bin));
    size_t left = bin->left;
    COMPUTE_ONCE(left);
    const struct group *group = bin->ready;
    //@ assert named: is_index(left - 1, left);
    size_t index = group->order[left - 1];
    bin->left = (uint8_t)(left - 1);
    //@ assert rest: \forall integer i; is_index(i, left - 1) ==> is_index(i, left);
    return group->entries[index];
}

/*@ requires bin: bin_ok(bin) && bin->room > 0;
    assigns bin->room, bin->filling->entries[bin->room - 1];
    ensures bin: bin_ok(bin);
    ensures one_more: bin->room == \old(bin->room) - 1 && held_in(bin) == \old(held_in(bin)) + 1;
    ensures clock: puts_in(bin) == \old(puts_in(bin)) + 1;
    ensures stored: is_entry(bin->filling, bin->room, entry); */
__attribute__((always_inline)) static inline void bin_put(struct bin *bin, struct entry entry)
{
    REQUIRE(bin->room > 0);
    size_t room = (size_t)bin->room - 1;
    COMPUTE_ONCE(room);
    bin->room = (uint8_t)room;
    bin->filling->entries[room] = entry;
}

/* Undoes the last bin_put. */
/*@ requires bin: bin_ok(bin) && bin->room < bin->size;
    assigns bin->room;
    ensures bin: bin_ok(bin);
    ensures one_fewer: held_in(bin) == \old(held_in(bin)) - 1 && puts_in(bin) == \old(puts_in(bin)) - 1; */
static inline void bin_retract(struct bin *bin)
{
    REQUIRE(bin->room < bin->size);
    bin->room++;
}

/* The filling group, which is full, joins the queue and starts its wait. */
/*@ requires bin: bin_ok(bin) && bin->room == 0 && bin->size > 0;
    requires no_wrap: bin->queued + bin->size <= UINT16_MAX && bin->frees + bin->depth <= UINT64_MAX;
    assigns bin->oldest, bin->newest, bin->queued, bin->size, bin->filling->next, bin->filling->count,
            bin->filling->ripe_at, (bin->oldest != \null ? bin->newest : bin->filling)->next;
    ensures bin: bin_ok(bin) && bin->size == 0;
    ensures conserved: held_in(bin) == \old(held_in(bin)) && bin->newest->count == \old(bin->size);
    ensures last: bin->newest == bin->filling && bin->newest->next == \null;
    ensures alone: \old(bin->oldest) == \null ==> bin->oldest == bin->newest;
    ensures behind: \old(bin->oldest) != \null ==>
        bin->oldest == \old(bin->oldest) && \old(bin->newest)->next == bin->newest;
    ensures waits: bin->newest->ripe_at == puts_in(bin) + bin->depth; */
static inline void bin_enqueue(struct bin *bin)
{
    REQUIRE(bin->room == 0 && bin->size > 0 && bin->queued + bin->size <= UINT16_MAX);
    struct group *group = bin->filling;
    group->next = NULL;
    group->count = bin->size;
    group->ripe_at = bin->frees + bin->depth;
    if (bin->oldest == NULL)
        bin->oldest = group;
    else
        bin->newest->next = group;
    bin->newest = group;
    bin->queued = (uint16_t)(bin->queued + bin->size);
    bin->size = 0;
}

/*@ requires bin: bin_ok(bin) && bin->size == 0;
    requires empty: has_places(empty, bin->group_blocks) && is_outside(bin, empty);
    requires no_wrap: bin->frees + bin->group_blocks <= UINT64_MAX;
    assigns bin->filling, bin->room, bin->size, bin->frees;
    ensures bin: bin_ok(bin);
    ensures room: bin->filling == empty && bin->room == bin->size == bin->group_blocks;
    ensures conserved: held_in(bin) == \old(held_in(bin)) && puts_in(bin) == \old(puts_in(bin)); */
static inline void bin_start_filling(struct bin *bin, struct group *empty)
{
    REQUIRE(bin->size == 0);
    bin->filling = empty;
    bin->room = bin->size = bin->group_blocks;
    bin->frees += bin->group_blocks;
}

/* Blocks from an arena have no wait before them, so their group goes to the queue's front. */
/*@ requires bin: \valid(bin) && bin->queued + group->count <= UINT16_MAX;
    requires group: has_header(group) && apart(bin, group);
    assigns bin->oldest, bin->newest, bin->queued, group->next, group->ripe_at;
    ensures bin: \old(bin_ok(bin) && is_stocked(bin, group) && is_outside(bin, group)) ==> bin_ok(bin);
    ensures added: bin->queued == \old(bin->queued) + group->count;
    ensures first: bin->oldest == group && group->next == \old(bin->oldest);
    ensures last: bin->newest == (\old(bin->oldest) == \null ? group : \old(bin->newest));
    ensures ripe: group->ripe_at == 0; */
static inline void bin_stock(struct bin *bin, struct group *group)
{
    REQUIRE(group->count <= (uint32_t)(UINT16_MAX - bin->queued));
    group->ripe_at = 0;
    if (bin->oldest == NULL)
        bin->newest = group;
    group_push(&bin->oldest, group);
    bin->queued = (uint16_t)(bin->queued + group->count);
}

/*@ requires bin: groups_ok(bin);
    assigns \nothing;
    ensures exact: \result <==> has_ripe(bin); */
static inline bool bin_has_ripe(const struct bin *bin)
{
    return bin->oldest != NULL && bin->oldest->ripe_at <= bin->frees - bin->room;
}

/*@ requires bin: bin_ok(bin) && rest_ok(bin);
    assigns bin->oldest, bin->queued;
    ensures bin: bin_ok(bin);
    ensures first: \result == \old(bin->oldest) && bin->oldest == \result->next;
    ensures given_up: is_stocked(bin, \result) && is_outside(bin, \result);
    ensures conserved: bin->queued == \old(bin->queued) - \result->count; */
static inline struct group *bin_dequeue(struct bin *bin)
{
    REQUIRE(bin->oldest != NULL && bin->oldest->count <= bin->queued);
    bin->queued = (uint16_t)(bin->queued - bin->oldest->count);
    return group_pop(&bin->oldest);
}

/* The oldest group becomes the ready one. The caller must shuffle it. */
/*@ requires bin: bin_ok(bin) && rest_ok(bin) && bin->left == 0 && has_ripe(bin);
    assigns bin->oldest, bin->queued, bin->ready, bin->left;
    ensures bin: groups_ok(bin);
    ensures first: bin->ready == \old(bin->oldest) && bin->oldest == bin->ready->next;
    ensures whole: bin->left == bin->ready->count > 0;
    ensures conserved: held_in(bin) == \old(held_in(bin)); */
static inline void bin_load(struct bin *bin)
{
    REQUIRE(bin->left == 0 && bin_has_ripe(bin));
    bin->ready = bin_dequeue(bin);
    bin->left = (uint8_t)bin->ready->count;
}

/* The ready group goes back to the queue's front. */
/*@ requires bin: bin_ok(bin) && bin->left > 0;
    requires no_wrap: bin->queued + bin->left <= UINT16_MAX;
    assigns bin->oldest, bin->newest, bin->queued, bin->ready, bin->left, bin->stop, bin->ready->next,
            bin->ready->ripe_at, bin->ready->count, bin->ready->entries[0 .. bin->left - 1];
    ensures bin: bin_ok(bin) && bin->ready == \null && bin->left == 0;
    ensures conserved: held_in(bin) == \old(held_in(bin)) && bin->oldest->count == \old(bin->left);
    ensures first: bin->oldest == \old(bin->ready) && bin->oldest->next == \old(bin->oldest);
    ensures last: bin->newest == (\old(bin->oldest) == \null ? bin->oldest : \old(bin->newest));
    ensures ripe: bin->oldest->ripe_at == 0;
    ensures untaken: \forall integer i; is_index(i, \old(bin->left)) ==>
        same_entry{Pre, Post}(\old(bin->ready), \old(bin->ready->order[i]), i); */
static inline void bin_unload(struct bin *bin)
{
    REQUIRE(bin->ready != NULL && bin->left > 0);
    group_keep(bin->ready, bin->left);
    bin_stock(bin, bin->ready);
    bin->ready = NULL;
    bin->left = bin->stop = 0;
}
