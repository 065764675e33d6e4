/* What follows from the contracts of src/pure/class_choice.h. */
#include "class_choice.h"

/* Returns the stride that serves a request, or 0 if no class does. With an `old_size` of 0 there is
 * no headroom, as in malloc. */
/*@ requires table: \valid_read(table + (0 .. CLASS_TABLE_LENGTH - 1)) &&
                    class_table_filled(table, CLASS_TABLE_LENGTH);
    requires request: is_alignment(alignment);
    assigns \nothing;
    ensures theorem: \result != 0 ==> slot_takes(\result, size) && \result % alignment == 0; */
uint32_t the_slack_fits(const uint8_t *table, size_t old_size, size_t size, size_t alignment)
{
    uint32_t size_class = class_for(table, capacity_to_move(old_size, size), alignment);
    if (size_class == CLASS_COUNT)
        return 0;
    //@ ghost lemma_strides_below(size_class);
    return class_stride(size_class);
}
