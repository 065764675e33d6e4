/* What follows from the contracts of src/pure/seal_window.h. */
#include "seal_window.h"

/*@ predicate within(integer address, integer start, integer bytes) =
        start <= address < start + bytes; */

/* Whether malloc, realloc or free of a slot's block writes to an address. The block has `old_size`,
 * and realloc gives it `size`. None of them leaves the slot, and so none touches another. */
/*@ requires layout: \valid_read(layout) && layout_ok(layout) && slab < REQUEST_MAX_BYTES;
    requires slot: slot < layout->slot_count;
    requires sizes: holds(layout->stride, old_size) && holds(layout->stride, size);
    assigns \nothing;
    ensures in_its_slot: \result ==>
        slab + block_start(layout, slot) - 1 <= address < slab + block_start(layout, slot + 1) - 1;
    ensures in_its_slab: \result ==> within(address, slab, slab_end(layout)); */
bool writes_stay_in_the_slot(const struct slab_layout *layout, uintptr_t slab, uint32_t slot,
                             size_t old_size, size_t size, uintptr_t address)
{
    uintptr_t block = slab + slot_offset(layout, slot);
    uintptr_t old_window = block + window_in_slot(layout->stride, layout->stride - old_size).offset;
    uintptr_t window = block + window_in_slot(layout->stride, layout->stride - size).offset;
    struct extent tail = tail_extent(block, old_size, size);
    struct extent wiped = slot_extent(block, layout->stride);
    return address == block - 1 || (old_window <= address && address < old_window + CANARY_BYTES) ||
           (window <= address && address < window + CANARY_BYTES) ||
           (tail.start <= address && address < tail.start + tail.bytes) ||
           (wiped.start <= address && address < wiped.start + wiped.bytes);
}

/*@ assigns \nothing;
    ensures witness: word != 0 ==> \result < 64 && bit_set(word, \result); */
uint32_t a_nonzero_word_has_a_bit(uint64_t word)
{
    return word != 0 ? word_lowest(word) : 0;
}

/* A sealed window shows no damage, whatever the program then writes to its own part. */
/*@ requires bits: block_bits < 64;
    assigns \nothing;
    ensures theorem: !\result; */
bool no_false_alarm(uint64_t word, uint64_t written, unsigned block_bits, uint64_t canary)
{
    uint64_t sealed = window_sealed(word, block_bits, canary);
    uint64_t damage = window_damage(window_sealed(written, block_bits, sealed), block_bits, canary);
    (void)a_nonzero_word_has_a_bit(damage);
    return damage != 0;
}

/* A change to any bit of the canary shows. */
/*@ requires bit: block_bits <= bit < 64 && !(bit_set(word, bit) <==> bit_set(canary, bit));
    assigns \nothing;
    ensures theorem: \result != 0; */
uint64_t damage_shows(uint64_t word, unsigned block_bits, uint64_t canary, unsigned bit)
{
    uint64_t damage = window_damage(word, block_bits, canary);
    //@ assert differs: bit_set(damage, bit - block_bits);
    //@ ghost lemma_uniform_words();
    return damage;
}
