/* The invariant of src/pure/list.h holds of fresh memory, so its contracts are not vacuous. */
#include "list.h"

/*@ requires memory: \valid_read(lists) && \valid(lists->nodes + (0 .. lists->node_count - 1)) &&
                     \separated(lists, lists->nodes + (0 .. lists->node_count - 1));
    requires zero: \forall integer i; 0 <= i < lists->node_count ==> lists->nodes[i].list == 0;
    assigns \nothing;
    ensures theorem: lists_ok(lists); */
void zeroed_nodes_are_lists(const struct lists *lists)
{
    (void)lists;
}
