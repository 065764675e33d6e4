/* What follows from the contracts of src/pure/size_class.h. */
#include "size_class.h"

/*@ requires table: \valid_read(table + (0 .. CLASS_TABLE_LENGTH - 1));
    requires filled: class_table_filled(table, CLASS_TABLE_LENGTH);
    requires ordered: smaller <= larger <= SMALL_MAX_BYTES;
    assigns \nothing;
    ensures theorem: \result; */
bool classes_are_monotonic(const uint8_t *table, size_t smaller, size_t larger)
{
    uint32_t low = class_of(table, smaller);
    uint32_t high = class_of(table, larger);
    //@ ghost if (low > 0) lemma_strides_below(low - 1);
    return low <= high;
}

/*@ requires table: \valid_read(table + (0 .. CLASS_TABLE_LENGTH - 1));
    requires filled: class_table_filled(table, CLASS_TABLE_LENGTH);
    requires small: size <= SMALL_MAX_BYTES;
    assigns \nothing;
    ensures theorem: \result < 16 || 8 * \result < size + SLOT_SPARE_BYTES; */
size_t rounding_wastes_under_an_eighth(const uint8_t *table, size_t size)
{
    return class_stride(class_of(table, size)) - size - SLOT_SPARE_BYTES;
}
