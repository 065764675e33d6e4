/* Where a slab's slots lie. They are packed against the slab's end, which aligns each block as
 * its stride is aligned and leaves a pad for the first fence byte. */
#pragma once

#include "size_class.h"

/* Slabs start on, and are made of, units: the grain of the address map. */
#define SLAB_UNIT_BYTES 16384U
#define SLAB_MAX_UNITS 16U
#define SLAB_MAX_BYTES (SLAB_MAX_UNITS * SLAB_UNIT_BYTES)
#define SLAB_MAX_SLOTS 1024U
#define RECIPROCAL_ONE ((uint64_t)0x100000000)

struct slab_layout {
    uint32_t reciprocal; /* just above RECIPROCAL_ONE / stride */
    uint32_t span;       /* the bytes from block 0 to the slab's end */
    uint16_t stride;
    uint16_t first_offset; /* of block 0 from the slab's start */
    uint16_t slot_count;
    uint16_t unit_count;
};

/*@ logic integer units_for(integer stride) =
        stride < 64 ? stride / 16 : stride <= 2112 ? 4 : stride <= 12288 ? 8 : 16;
    logic integer slab_end(struct slab_layout *l) = l->unit_count * SLAB_UNIT_BYTES;
    logic integer block_start(struct slab_layout *l, integer slot) =
        l->first_offset + slot * l->stride;

    // The reciprocal's error, over a whole slab, stays below one step of it.
    predicate divides_by(integer reciprocal, integer stride, integer slot_count) =
        is_stride(stride) && 1 <= slot_count <= SLAB_MAX_SLOTS && slot_count * stride < reciprocal &&
        RECIPROCAL_ONE < reciprocal * stride <= RECIPROCAL_ONE + stride;
    predicate in_span(integer distance, integer reciprocal, integer stride, integer slot_count) =
        divides_by(reciprocal, stride, slot_count) && distance < slot_count * stride;
    predicate slots_fill(integer stride, integer slot_count, integer span, integer first_offset, integer units) =
        1 <= units <= SLAB_MAX_UNITS && 16 <= first_offset < 16 + stride &&
        span == slot_count * stride && first_offset + span == units * SLAB_UNIT_BYTES;
    predicate layout_ok(struct slab_layout *l) = divides_by(l->reciprocal, l->stride, l->slot_count) &&
        slots_fill(l->stride, l->slot_count, l->span, l->first_offset, l->unit_count); */

#ifdef __FRAMAC__
#include "slab_layout_logic.h"
#endif

/*@ requires stride: is_stride(stride);
    assigns \nothing;
    ensures exact: \result == units_for(stride);
    ensures in_range: 1 <= \result <= SLAB_MAX_UNITS;
    ensures several_slots:
        10 * stride + 16 <= \result * SLAB_UNIT_BYTES <= SLAB_MAX_SLOTS * stride; */
static inline uint32_t slab_units_for(uint32_t stride)
{
    REQUIRE(stride >= 16 && stride <= STRIDE_MAX_BYTES && stride % 16 == 0);
    if (stride < 64)
        return stride / 16;
    if (stride <= 2112)
        return 4;
    return stride <= 12288 ? 8 : SLAB_MAX_UNITS;
}

/*@ requires layout: \valid(layout);
    requires stride: is_stride(stride);
    assigns *layout;
    ensures layout: layout_ok(layout);
    ensures stride: layout->stride == stride;
    ensures units: layout->unit_count == units_for(stride); */
static inline void slab_layout_init(struct slab_layout *layout, uint32_t stride)
{
    REQUIRE(stride >= 16 && stride <= STRIDE_MAX_BYTES && stride % 16 == 0);
    uint32_t units = slab_units_for(stride);
    //@ ghost lemma_division(units * SLAB_UNIT_BYTES - 16, stride);
    uint32_t slots = (units * SLAB_UNIT_BYTES - 16) / stride;
    //@ ghost lemma_factor_order(slots, SLAB_MAX_SLOTS, stride);
    //@ ghost lemma_small_error(stride, slots);
    //@ assert fill: slots_fill(stride, slots, slots * stride, units * SLAB_UNIT_BYTES - slots * stride, units);
    layout->reciprocal = (uint32_t)(RECIPROCAL_ONE / stride + 1);
    layout->span = slots * stride;
    layout->stride = (uint16_t)stride;
    layout->first_offset = (uint16_t)(units * SLAB_UNIT_BYTES - slots * stride);
    layout->slot_count = (uint16_t)slots;
    layout->unit_count = (uint16_t)units;
}

/* `distance` is that of an address from block 0, and less than the span. One product gives the slot in
 * its high half, and shows in its low half whether the address starts a block. */
/*@ requires near: distance < SLAB_MAX_BYTES && reciprocal <= UINT32_MAX;
    assigns \nothing;
    ensures division: \forall integer stride, slot_count;
        in_span(distance, reciprocal, stride, slot_count) ==> \result == distance / stride < slot_count; */
static inline size_t slot_at(size_t distance, size_t reciprocal)
{
    REQUIRE(distance < SLAB_MAX_BYTES);
    //@ ghost lemma_any_reciprocal(distance, reciprocal);
    uint64_t product = distance * reciprocal;
    COMPUTE_ONCE(product);
    return product / RECIPROCAL_ONE;
}

/*@ requires near: distance < SLAB_MAX_BYTES && reciprocal <= UINT32_MAX;
    assigns \nothing;
    ensures exact: \forall integer stride, slot_count;
        in_span(distance, reciprocal, stride, slot_count) ==> (\result <==> distance % stride == 0); */
static inline bool slot_starts_at(size_t distance, size_t reciprocal)
{
    REQUIRE(distance < SLAB_MAX_BYTES);
    //@ ghost lemma_any_reciprocal(distance, reciprocal);
    uint64_t product = distance * reciprocal;
    COMPUTE_ONCE(product);
    return (uint32_t)(product % RECIPROCAL_ONE) < (uint32_t)reciprocal;
}

/*@ requires layout: \valid_read(layout) && layout_ok(layout);
    requires slot: slot < layout->slot_count;
    assigns \nothing;
    ensures exact: \result == block_start(layout, slot);
    ensures inside: 16 <= \result <= slab_end(layout) - layout->stride; */
static inline uint32_t slot_offset(const struct slab_layout *layout, uint32_t slot)
{
    REQUIRE(slot < layout->slot_count);
    //@ ghost lemma_product_order(slot, layout->slot_count, layout->stride);
    return layout->first_offset + slot * layout->stride;
}

/* The slot that owns the byte at `offset`. A slot starts at its fence, one byte before its block.
 * The pad counts as slot 0 and the slab's last byte as the last slot. */
/*@ requires layout: \valid_read(layout) && layout_ok(layout);
    requires inside: offset < slab_end(layout);
    assigns \nothing;
    ensures in_range: \result < layout->slot_count;
    ensures from_fence: \result == 0 || block_start(layout, \result) - 1 <= offset;
    ensures to_next_fence:
        \result == layout->slot_count - 1 || offset < block_start(layout, \result + 1) - 1; */
static inline uint32_t slot_owning(const struct slab_layout *layout, uint32_t offset)
{
    REQUIRE(offset < layout->unit_count * SLAB_UNIT_BYTES);
    uint32_t last_offset = layout->unit_count * SLAB_UNIT_BYTES - 1;
    size_t next_byte = size_clamp((size_t)offset + 1, layout->first_offset, last_offset);
    //@ ghost lemma_product_order(0, layout->slot_count, layout->stride);
    //@ ghost size_t distance = next_byte - layout->first_offset;
    //@ assert in_span: in_span(distance, layout->reciprocal, layout->stride, layout->slot_count);
    uint32_t slot = (uint32_t)slot_at(next_byte - layout->first_offset, layout->reciprocal);
    //@ ghost lemma_between(distance, layout->stride, slot);
    //@ ghost lemma_factor_order(layout->slot_count - 1U, slot + 1, layout->stride);
    return slot;
}

/* The slab's page that holds a slot's fence. */
/*@ requires layout: \valid_read(layout) && layout_ok(layout);
    requires slot: slot < layout->slot_count;
    assigns \nothing;
    ensures holds_fence: 0 <= block_start(layout, slot) - 1 - \result * PAGE_BYTES < PAGE_BYTES; */
static inline uint32_t slot_first_page(const struct slab_layout *layout, uint32_t slot)
{
    return (uint32_t)((slot_offset(layout, slot) - 1) / PAGE_BYTES);
}

/* The page after the last that a slot touches. */
/*@ requires layout: \valid_read(layout) && layout_ok(layout);
    requires slot: slot < layout->slot_count;
    assigns \nothing;
    ensures covers: 0 <= \result * PAGE_BYTES - (block_start(layout, slot + 1) - 1) < PAGE_BYTES;
    ensures inside: \result * PAGE_BYTES <= slab_end(layout); */
static inline uint32_t slot_end_page(const struct slab_layout *layout, uint32_t slot)
{
    return (uint32_t)pages_for(slot_offset(layout, slot) + layout->stride - 1);
}
