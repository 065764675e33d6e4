/* What follows from the contracts of src/pure/bin_index.h. */
#include "bin_index.h"

/* So any chunk in a later bin than a request's is large enough for it. */
/*@ requires ordered: fewer <= more <= HEAP_MAX_PAGES;
    assigns \nothing;
    ensures theorem: \result >= 0; */
int bins_are_ordered(uint32_t fewer, uint32_t more)
{
    return (int)bin_of(more) - (int)bin_of(fewer);
}

/*@ requires pages: a <= HEAP_MAX_PAGES && b <= HEAP_MAX_PAGES;
    requires same_bin: bin_for(a) == bin_for(b);
    assigns \nothing;
    ensures exact_bins: \result < EXACT_BIN_COUNT ==> a == b;
    ensures other_bins: 4 * a <= 5 * b; */
uint32_t bins_are_narrow(uint32_t a, uint32_t b)
{
    return bin_of(a);
}

/*@ requires node: is_page_node(node);
    assigns \nothing;
    ensures theorem: \result == node; */
uint32_t nodes_round_trip(uint32_t node)
{
    return node_of(node_heap_slot(node), node_page(node));
}
