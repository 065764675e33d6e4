/* What follows from the contracts of src/pure/locate.h: the validator, end to end. */
#include "locate.h"
#include "tags.h"

/* The validator's steps for any address that reads a unit of this slab, as one a whole table away does
 * too. Returns the slot whose state word the validator reads, or SLAB_MAX_SLOTS where it does not take
 * the address for a block's start. `other` stands for any slot. */
/*@ requires layout: size_class < CLASS_COUNT && \valid_read(layouts + size_class) &&
                     layout_ok(layouts + size_class) && other < layouts[size_class].slot_count;
    requires slab: slab < ADDRESS_LIMIT && 0 < record < ADDRESS_LIMIT;
    assigns \nothing;
    ensures only_starts: \result != SLAB_MAX_SLOTS ==> \result < layouts[size_class].slot_count &&
        address == slab + block_start(layouts + size_class, \result);
    ensures every_start: address == slab + block_start(layouts + size_class, other) ==>
        \result == other; */
uint32_t exactly_the_slots_are_found(const struct slab_layout *layouts, uint32_t size_class,
                                     uint64_t slab, uint64_t record, uint64_t address,
                                     uint32_t other)
{
    (void)other;
    uint64_t first_block = slab + layouts[size_class].first_offset;
    const struct slab_layout *layout =
        &layouts[slab_word_class(slab_word_make(record, size_class))];
    /* The validator lets this subtraction wrap. */
    uint64_t distance =
        address >= first_block ? address - first_block : UINT64_MAX - (first_block - address) + 1;
    //@ ghost lemma_product_order(other, layout->slot_count, layout->stride);
    if (distance >= layout->span)
        return SLAB_MAX_SLOTS;
    //@ assert in_span: in_span(distance, layout->reciprocal, layout->stride, layout->slot_count);
    //@ ghost if (distance == other * layout->stride) lemma_quotient(distance, layout->stride, other);
    if (!slot_starts_at(distance, layout->reciprocal))
        return SLAB_MAX_SLOTS;
    uint32_t slot = (uint32_t)slot_at(distance, layout->reciprocal);
    //@ ghost lemma_between(distance, layout->stride, slot);
    //@ assert starts: distance == slot * layout->stride;
    return slot;
}

/* A unit without a slab has 0 for its first block, and may keep the word of any class. An address that
 * is within a span of 0 reads the first leaf, which is never made. */
/*@ requires layout: \valid_read(layout) && layout_ok(layout) && address < layout->span;
    assigns \nothing;
    ensures theorem: \result == 0; */
uint64_t an_empty_unit_admits_nothing(const struct slab_layout *layout, uint64_t address)
{
    (void)layout;
    return unit_root_index(address);
}

/* Of all 64-bit values, a live large block's word admits its start alone, and the search finds it at
 * the first page that it tries. */
/*@ requires block: first_page % PAGE_BYTES == 0 && 0 < first_page < ADDRESS_LIMIT;
    assigns \nothing;
    ensures theorem: \result <==> live_of(word) == 1 && address == first_page + detail_of(word);
    ensures own_page: \result ==> address / PAGE_BYTES == first_page / PAGE_BYTES; */
bool exactly_the_large_start_is_valid(uint64_t word, uint64_t first_page, uint64_t address)
{
    bool reaches = large_reaches(word, first_page, address);
    return pointer_verdict(address, true, reaches ? first_page + state_detail(word) : 0,
                           reaches ? word : 0) == POINTER_VALID;
}

/* Blocks in different slots do not overlap, and each is aligned and as large as was asked. The
 * first two theorems put a block, with its seal, inside its slot or chunk. The third keeps slots and
 * chunks apart. docs/proofs.md says what they assume of the code that calls these functions. */

/*@ requires table: \valid_read(table + (0 .. CLASS_TABLE_LENGTH - 1)) &&
                    class_table_filled(table, CLASS_TABLE_LENGTH);
    requires layout: \valid_read(layout) && layout_ok(layout) && slot < layout->slot_count;
    requires request: is_alignment(alignment);
    requires slab: slab % SLAB_UNIT_BYTES == 0 && slab < ADDRESS_LIMIT;
    assigns \nothing;
    ensures aligned: \result != 0 ==> \result % alignment == 0;
    ensures in_its_slot: \result != 0 ==> \result == slab + block_start(layout, slot) &&
                                          \result + size < slab + block_start(layout, slot + 1) - 1; */
uint64_t a_small_block_is_as_asked(const uint8_t *table, const struct slab_layout *layout,
                                   uint64_t slab, uint32_t slot, size_t size, size_t alignment)
{
    uint32_t size_class = class_for(table, size, alignment);
    if (size_class == CLASS_COUNT || class_stride(size_class) != layout->stride)
        return 0;
    uint32_t offset = slot_offset(layout, slot);
    //@ ghost uint64_t end = slab + layout->unit_count * SLAB_UNIT_BYTES;
    //@ ghost lemma_unit_is_aligned(end, alignment);
    //@ assert from_the_end: slab + offset == end - layout->stride * (layout->slot_count - slot);
    //@ ghost lemma_steps_down(end, layout->stride, layout->slot_count - slot, alignment);
    return slab + offset;
}

/* Returns the block's offset in a chunk of at least the pages that were asked for. A chunk's own start
 * is aligned by its zone. */
/*@ requires request: size <= REQUEST_MAX_BYTES && is_alignment(alignment);
    assigns \nothing;
    ensures aligned: \result != SIZE_MAX ==> \result % alignment == 0;
    ensures in_its_chunk: \result != SIZE_MAX ==> \result + size + CANARY_BYTES <= pages * PAGE_BYTES;
    ensures fenced: \result != SIZE_MAX && alignment < PAGE_BYTES ==> \result > 0; */
size_t a_large_block_is_as_asked(size_t size, size_t alignment, uint32_t pages, uint16_t random)
{
    if (pages < block_chunk_pages(size, alignment, 0))
        return SIZE_MAX;
    return block_random_offset(pages * PAGE_BYTES, size, alignment, random);
}

/* A large block's chunk counts as a single slot, by a null layout. */
/*@ predicate has_slot(struct tags *t, integer chunk, struct slab_layout *l, integer slot) =
        is_chunk(t, chunk) && (l == \null ? slot == 0 :
            \valid_read(l) && layout_ok(l) && slot < l->slot_count && slab_end(l) == t->head[chunk] * PAGE_BYTES);
    predicate in_slot(struct tags *t, integer chunk, struct slab_layout *l, integer slot, integer byte) =
        \let offset = byte - chunk * PAGE_BYTES;
        l == \null ? 0 <= offset < t->head[chunk] * PAGE_BYTES
                   : block_start(l, slot) - 1 <= offset < block_start(l, slot + 1) - 1; */

/*@ requires tiled: \valid_read(tags) && tiled(tags);
    requires slots: has_slot(tags, a, a_layout, a_slot) && has_slot(tags, b, b_layout, b_slot);
    requires differ: a != b || (a_layout == b_layout && a_slot != b_slot);
    assigns \nothing;
    ensures theorem: !(in_slot(tags, a, a_layout, a_slot, byte) && in_slot(tags, b, b_layout, b_slot, byte)); */
void different_slots_share_no_byte(const struct tags *tags, uint32_t a,
                                   const struct slab_layout *a_layout, uint32_t a_slot, uint32_t b,
                                   const struct slab_layout *b_layout, uint32_t b_slot, size_t byte)
{
    (void)tags, (void)a, (void)b, (void)byte;
    if (a_layout != NULL)
        (void)slot_offset(a_layout, a_slot);
    /*@ assert a_inside: in_slot(tags, a, a_layout, a_slot, byte) ==>
            a * PAGE_BYTES <= byte < chunk_end(tags, a) * PAGE_BYTES; */
    if (b_layout != NULL)
        (void)slot_offset(b_layout, b_slot);
    /*@ assert b_inside: in_slot(tags, b, b_layout, b_slot, byte) ==>
            b * PAGE_BYTES <= byte < chunk_end(tags, b) * PAGE_BYTES; */
    //@ assert chunks_apart: a == b || chunk_end(tags, a) <= b || chunk_end(tags, b) <= a;
    //@ ghost if (a_layout != NULL && a_slot < b_slot) lemma_product_order(a_slot, b_slot, a_layout->stride);
    //@ ghost if (a_layout != NULL && b_slot < a_slot) lemma_product_order(b_slot, a_slot, a_layout->stride);
    /*@ assert slots_apart: a == b ==> a_layout != \null &&
            (block_start(a_layout, a_slot + 1) <= block_start(a_layout, b_slot) ||
             block_start(a_layout, b_slot + 1) <= block_start(a_layout, a_slot)); */
}
