/* Circular doubly linked lists over an array of nodes. Links are indices, so the array can move. */
#pragma once

#include "require.h"

#include <stdbool.h>
#include <stdint.h>

struct node {
    uint32_t next;
    uint32_t previous;
    uint32_t list; /* the index of its list's head plus one, or zero when on no list */
};

struct lists {
    struct node *nodes;
    uint32_t node_count;
};

/*@ predicate listed(struct lists *l, integer i) =
        is_index(i, l->node_count) && l->nodes[i].list != 0;
    predicate is_head(struct lists *l, integer i) = listed(l, i) && l->nodes[i].list == i + 1;

    // Its neighbours point back at the node, and they and its head are on its list.
    predicate linked(struct node *n, integer count, integer i) =
        0 <= n[i].next < count && 0 <= n[i].previous < count && 0 < n[i].list <= count &&
        n[n[i].next].previous == i && n[n[i].previous].next == i &&
        n[n[i].next].list == n[n[i].previous].list == n[n[i].list - 1].list == n[i].list;
    predicate unlisted_or_linked(struct node *n, integer count, integer i) =
        n[i].list == 0 || linked(n, count, i);

    predicate all_linked(struct node *n, integer count) =
        \forall integer i; is_index(i, count) ==> unlisted_or_linked(n, count, i);

    predicate lists_ok(struct lists *l) =
        \valid_read(l) && \valid(l->nodes + (0 .. l->node_count - 1)) &&
        \separated(l, l->nodes + (0 .. l->node_count - 1)) &&
        all_linked(l->nodes, l->node_count); */

#ifdef __FRAMAC__
#include "list_logic.h"
#endif

/*@ requires lists: lists_ok(lists);
    requires unlisted: is_index(head, lists->node_count) && !listed(lists, head);
    assigns lists->nodes[head];
    ensures started: started{Pre, Post}(\old(lists->nodes), \old(lists->node_count), head);
    ensures lists: lists_ok(lists);
    ensures no_members: \forall integer i;
        is_index(i, lists->node_count) && i != head ==> lists->nodes[i].list != head + 1; */
static inline void list_init(const struct lists *lists, uint32_t head)
{
    REQUIRE(head < lists->node_count && lists->nodes[head].list == 0);
    struct node *nodes = lists->nodes;
    //@ ghost uint32_t count = lists->node_count;
    nodes[head].next = head;
    nodes[head].previous = head;
    nodes[head].list = head + 1;
    //@ assert same_count: lists->node_count == count;
    //@ assert next: next_set{Pre, Here}(nodes, count, head, head, head, head);
    //@ assert previous: previous_set{Pre, Here}(nodes, count, head, head, head, head);
    //@ assert list: list_set{Pre, Here}(nodes, count, head, head + 1);
    //@ assert started: started{Pre, Here}(nodes, count, head);
    //@ assert linked: all_linked(nodes, count);
}

/*@ requires lists: lists_ok(lists);
    requires listed: listed(lists, node);
    assigns \nothing;
    ensures link: \result == lists->nodes[node].next;
    ensures same_list:
        listed(lists, \result) && lists->nodes[\result].list == lists->nodes[node].list; */
static inline uint32_t list_next(const struct lists *lists, uint32_t node)
{
    REQUIRE(node < lists->node_count && lists->nodes[node].list != 0);
    return lists->nodes[node].next;
}

/*@ requires lists: lists_ok(lists);
    requires listed: listed(lists, node);
    assigns \nothing;
    ensures link: \result == lists->nodes[node].previous;
    ensures same_list:
        listed(lists, \result) && lists->nodes[\result].list == lists->nodes[node].list; */
static inline uint32_t list_previous(const struct lists *lists, uint32_t node)
{
    REQUIRE(node < lists->node_count && lists->nodes[node].list != 0);
    return lists->nodes[node].previous;
}

/*@ requires lists: lists_ok(lists);
    requires head: is_head(lists, head);
    assigns \nothing;
    ensures alone: \result <==> lists->nodes[head].next == head; */
static inline bool list_is_empty(const struct lists *lists, uint32_t head)
{
    REQUIRE(head < lists->node_count && lists->nodes[head].list == head + 1);
    return lists->nodes[head].next == head;
}

/*@ requires lists: lists_ok(lists);
    requires place: listed(lists, place);
    requires unlisted: is_index(node, lists->node_count) && !listed(lists, node);
    assigns lists->nodes[node], lists->nodes[place].next,
            lists->nodes[lists->nodes[place].next].previous;
    ensures inserted: inserted{Pre, Post}(\old(lists->nodes), \old(lists->node_count), place, node);
    ensures lists: lists_ok(lists); */
static inline void list_insert_after(const struct lists *lists, uint32_t place, uint32_t node)
{
    REQUIRE(place < lists->node_count && lists->nodes[place].list != 0);
    REQUIRE(node < lists->node_count && lists->nodes[node].list == 0);
    struct node *nodes = lists->nodes;
    //@ ghost uint32_t count = lists->node_count;
    uint32_t next = nodes[place].next;
    nodes[node].next = next;
    nodes[node].previous = place;
    nodes[node].list = nodes[place].list;
    nodes[next].previous = node;
    nodes[place].next = node;
    //@ assert same_count: lists->node_count == count;
    //@ assert next: next_set{Pre, Here}(nodes, count, place, node, node, next);
    //@ assert previous: previous_set{Pre, Here}(nodes, count, next, node, node, place);
    //@ assert list: list_set{Pre, Here}(nodes, count, node, \at(lists->nodes[place].list, Pre));
    //@ assert inserted: inserted{Pre, Here}(nodes, count, place, node);
    //@ assert linked: all_linked(nodes, count);
}

/*@ requires lists: lists_ok(lists);
    requires member: listed(lists, node) && !is_head(lists, node);
    assigns lists->nodes[node].list, lists->nodes[lists->nodes[node].previous].next,
            lists->nodes[lists->nodes[node].next].previous;
    ensures removed: removed{Pre, Post}(\old(lists->nodes), \old(lists->node_count), node);
    ensures lists: lists_ok(lists); */
static inline void list_remove(const struct lists *lists, uint32_t node)
{
    REQUIRE(node < lists->node_count && lists->nodes[node].list != 0);
    REQUIRE(lists->nodes[node].list != node + 1);
    struct node *nodes = lists->nodes;
    //@ ghost uint32_t count = lists->node_count;
    uint32_t next = nodes[node].next;
    uint32_t previous = nodes[node].previous;
    nodes[previous].next = next;
    nodes[next].previous = previous;
    nodes[node].list = 0;
    //@ assert same_count: lists->node_count == count;
    //@ assert next: next_set{Pre, Here}(nodes, count, previous, next, previous, next);
    //@ assert previous: previous_set{Pre, Here}(nodes, count, next, previous, next, previous);
    //@ assert list: list_set{Pre, Here}(nodes, count, node, 0);
    //@ assert removed: removed{Pre, Here}(nodes, count, node);
    //@ assert linked: all_linked(nodes, count);
}
