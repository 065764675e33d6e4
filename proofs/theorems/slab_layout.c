/* What follows from the contracts of src/pure/slab_layout.h. */
#include "slab_layout.h"

/*@ requires layout: \valid_read(layout) && layout_ok(layout);
    requires inside: slot < layout->slot_count && within < layout->stride;
    assigns \nothing;
    ensures theorem: \result == slot; */
uint32_t slots_round_trip(const struct slab_layout *layout, uint32_t slot, uint32_t within)
{
    uint32_t offset = slot_offset(layout, slot) + within;
    //@ ghost lemma_quotient(offset - layout->first_offset, layout->stride, slot);
    //@ ghost lemma_product_order(slot, layout->slot_count, layout->stride);
    //@ assert in_span: in_span(offset - layout->first_offset, layout->reciprocal, layout->stride, layout->slot_count);
    return (uint32_t)slot_at(offset - layout->first_offset, layout->reciprocal);
}

/*@ requires layout: \valid_read(layout) && layout_ok(layout);
    requires slot: slot < layout->slot_count;
    requires alignment: is_alignment(alignment) && alignment <= SMALL_MAX_ALIGNMENT;
    requires stride: layout->stride % alignment == 0;
    assigns \nothing;
    ensures theorem: \result % alignment == 0; */
uint32_t blocks_are_aligned_as_strides(const struct slab_layout *layout, uint32_t slot,
                                       uint32_t alignment)
{
    uint32_t offset = slot_offset(layout, slot);
    //@ ghost uint32_t end = layout->unit_count * SLAB_UNIT_BYTES;
    //@ ghost lemma_unit_is_aligned(end, alignment);
    //@ ghost lemma_steps_down(end, layout->stride, layout->slot_count - slot, alignment);
    return offset;
}
