/* What follows from the contracts of src/pure/marking.h, with the validator's. */
#include "marking.h"
#include "locate.h"

/* A word that points into a slot's block, or just past it, passes the filter and leads to that slot's
 * state word. The address map's entry is played as in locate.c. */
/*@ requires layout: size_class < CLASS_COUNT && \valid_read(layouts + size_class) &&
                     layout_ok(layouts + size_class) && slot < layouts[size_class].slot_count;
    requires slab: slab % SLAB_UNIT_BYTES == 0 && slab < ADDRESS_LIMIT && 0 < record < ADDRESS_LIMIT;
    requires inside: offset <= size && size + SLOT_SPARE_BYTES <= layouts[size_class].stride &&
        block_start(layouts + size_class, slot) + offset < slab_end(layouts + size_class);
    assigns \nothing;
    ensures theorem: \result == slot; */
uint32_t a_pointer_finds_its_slot(const struct slab_layout *layouts, uint32_t size_class,
                                  uint64_t slab, uint64_t record, uint32_t slot, uint32_t size,
                                  uint32_t offset, struct filter filter)
{
    (void)size;
    const struct slab_layout *layout = &layouts[size_class];
    uint64_t address = slab + slot_offset(layout, slot) + offset;
    bool passes =
        filter_passes(filter_with(filter, slab, layout->unit_count * SLAB_UNIT_BYTES), address);
    (void)passes;
    //@ assert passes: passes;
    layout = &layouts[slab_word_class(slab_word_make(record, size_class))];
    uint64_t distance = address - (slab + layout->first_offset);
    //@ assert in_span: distance < layout->span && in_span(distance, layout->reciprocal, layout->stride, layout->slot_count);
    //@ ghost lemma_quotient(distance, layout->stride, slot);
    return (uint32_t)slot_at(distance, layout->reciprocal);
}

/* Only a block that was in limbo when the sweep began, and that no word has spared, is released. */
/*@ assigns \nothing;
    ensures theorem: \result <==> was_there && !is_pointed_to; */
bool only_the_unmarked_are_released(uint64_t word, bool was_there, bool is_pointed_to)
{
    word = state_spared(word);
    if (was_there)
        word = state_condemned(word);
    if (is_pointed_to && state_is_condemned(word))
        word = state_spared(word);
    return state_is_condemned(word);
}
