/* A bin's whole queue, as a list that only the theorems keep. */
#pragma once

#include "bin.h"

/* More groups than a queue can have, since each holds a block. */
#define LINE_PLACES 65540U

/* A list of the queue's groups, oldest first. A group keeps its place for as long as it is queued. */
struct line {
    uint32_t first;
    uint32_t end;
    struct group *group[LINE_PLACES];
    uint32_t start[LINE_PLACES]; /* a running count of the blocks before each place */
};

/*@ predicate has_space(struct line l) = 0 < l.first <= l.end < LINE_PLACES - 1 &&
        l.start[l.first] >= GROUP_MAX_BLOCKS && l.start[l.end] <= UINT32_MAX - GROUP_MAX_BLOCKS;
    predicate is_place(integer i) = 0 <= i < LINE_PLACES;

    predicate same_ends(struct bin *b, struct line l) = l.first <= l.end && is_place(l.first) &&
        is_place(l.end) && b->queued == l.start[l.end] - l.start[l.first] &&
        (l.first == l.end ? b->oldest == \null :
            b->oldest == l.group[l.first] && b->newest == l.group[l.end - 1] && is_place(l.end - 1) &&
            l.start[l.end] == l.start[l.end - 1] + b->newest->count);
    predicate all_stocked(struct bin *b, struct line l) = \forall integer i;
        is_place(i) && l.first <= i < l.end ==> is_stocked(b, l.group[i]) && is_idle(b, l.group[i]) &&
            l.start[i] + l.group[i]->count <= l.start[l.end];
    predicate all_linked(struct line l) = \forall integer i, j;
        consecutive(i, j) && l.first <= i && j < l.end ==> is_place(i) && is_place(j) &&
            l.group[i]->next == l.group[j] && l.start[j] == l.start[i] + l.group[i]->count;
    predicate all_apart(struct line l) = \forall integer i, j;
        is_place(i) && is_place(j) && l.first <= i < j < l.end ==> apart(l.group[i], l.group[j]);
    predicate lists(struct line l, struct bin *b) =
        bin_ok(b) && same_ends(b, l) && all_stocked(b, l) && all_linked(l) && all_apart(l);
    predicate is_spare(struct bin *b, struct line l, struct group *g) = apart(b, g) && is_idle(b, g) &&
        \forall integer i; is_place(i) && l.first <= i < l.end ==> apart(g, l.group[i]); */
