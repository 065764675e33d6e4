/* What each operation of src/pure/list.h does to the nodes, and that it keeps them linked. The
 * lemmas speak of two arbitrary states, which spares the provers the stores in between. */
#pragma once

/*@ // Between states A and B, a field changes at nodes `a` and `b` only, to `x` and `y`.
    predicate next_set{A, B}(struct node *n, integer count,
                             integer a, integer x, integer b, integer y) =
        \forall integer i; 0 <= i < count ==>
            \at(n[i].next, B) == (i == a ? x : i == b ? y : \at(n[i].next, A));
    predicate previous_set{A, B}(struct node *n, integer count,
                                 integer a, integer x, integer b, integer y) =
        \forall integer i; 0 <= i < count ==>
            \at(n[i].previous, B) == (i == a ? x : i == b ? y : \at(n[i].previous, A));
    predicate list_set{A, B}(struct node *n, integer count, integer a, integer x) =
        \forall integer i; 0 <= i < count ==>
            \at(n[i].list, B) == (i == a ? x : \at(n[i].list, A));

    predicate inserted{A, B}(struct node *n, integer count, integer place, integer node) =
        \let next = \at(n[place].next, A);
        next_set{A, B}(n, count, place, node, node, next) &&
        previous_set{A, B}(n, count, next, node, node, place) &&
        list_set{A, B}(n, count, node, \at(n[place].list, A));
    predicate removed{A, B}(struct node *n, integer count, integer node) =
        \let next = \at(n[node].next, A);
        \let previous = \at(n[node].previous, A);
        next_set{A, B}(n, count, previous, next, previous, next) &&
        previous_set{A, B}(n, count, next, previous, next, previous) &&
        list_set{A, B}(n, count, node, 0);
    predicate started{A, B}(struct node *n, integer count, integer head) =
        next_set{A, B}(n, count, head, head, head, head) &&
        previous_set{A, B}(n, count, head, head, head, head) &&
        list_set{A, B}(n, count, head, head + 1);

    lemma start_keeps_links{A, B}: \forall struct node *n, integer count, head;
        started{A, B}(n, count, head) && all_linked{A}(n, count) &&
        is_index(head, count) && \at(n[head].list, A) == 0 ==> all_linked{B}(n, count);
    lemma insertion_keeps_links{A, B}: \forall struct node *n, integer count, place, node;
        inserted{A, B}(n, count, place, node) && all_linked{A}(n, count) &&
        is_index(place, count) && \at(n[place].list, A) != 0 &&
        is_index(node, count) && \at(n[node].list, A) == 0 ==> all_linked{B}(n, count);
    lemma removal_keeps_links{A, B}: \forall struct node *n, integer count, node;
        removed{A, B}(n, count, node) && all_linked{A}(n, count) &&
        is_index(node, count) && \at(n[node].list != 0 && n[node].list != node + 1, A) ==>
            all_linked{B}(n, count); */
