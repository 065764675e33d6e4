/* Size classes of the small tier. A slot is one fence byte, the block, and at least one canary
 * byte, so a class serves sizes up to its stride less two. */
#pragma once

#include "size_math.h"

#define CLASS_COUNT 71U
#define SLOT_SPARE_BYTES 2U
#define STRIDE_MAX_BYTES 16448U
#define SMALL_MAX_BYTES (STRIDE_MAX_BYTES - SLOT_SPARE_BYTES)
#define SMALL_MAX_ALIGNMENT 2048U
#define CLASS_TABLE_LENGTH (STRIDE_MAX_BYTES / 16)

/* Steps of 16 to 256, then eight a doubling, and one just past each power of two so that the
 * spare bytes do not push those common sizes up an eighth. */
// clang-format off
static const uint16_t class_strides[CLASS_COUNT] = {
    16, 32, 48, 64, 80, 96, 112, 128, 144, 160, 176, 192, 208, 224, 240, 256,
    272, 288, 320, 352, 384, 416, 448, 480, 512,
    528, 576, 640, 704, 768, 832, 896, 960, 1024,
    1040, 1152, 1280, 1408, 1536, 1664, 1792, 1920, 2048,
    2112, 2304, 2560, 2816, 3072, 3328, 3584, 3840, 4096,
    4160, 4608, 5120, 5632, 6144, 6656, 7168, 7680, 8192,
    8256, 9216, 10240, 11264, 12288, 13312, 14336, 15360, 16384,
    16448,
};
// clang-format on

/*@ predicate is_stride(integer bytes) = 16 <= bytes <= STRIDE_MAX_BYTES && bytes % 16 == 0;
    predicate holds(integer stride, integer size) = 1 + size + 1 <= stride;
    predicate serves(integer stride, integer size, integer alignment) =
        holds(stride, size) && stride % alignment == 0;

    predicate first_class_reaching{L}(integer c, integer bytes) =
        0 <= c < CLASS_COUNT && bytes <= class_strides[c] &&
        (c == 0 || class_strides[c - 1] <= bytes - 16);
    predicate class_table_filled{L}(uint8_t *table, integer length) =
        \forall integer i; 0 <= i < length ==> first_class_reaching(table[i], 16 * (i + 1)); */

#ifdef __FRAMAC__
#include "size_class_logic.h"
#endif

/*@ requires size_class: size_class < CLASS_COUNT;
    assigns \nothing;
    ensures exact: \result == class_strides[size_class];
    ensures stride: is_stride(\result);
    ensures rising: size_class + 1 < CLASS_COUNT ==> \result + 16 <= class_strides[size_class + 1];
    ensures last: size_class + 1 == CLASS_COUNT ==> \result == STRIDE_MAX_BYTES; */
static inline uint32_t class_stride(uint32_t size_class)
{
    REQUIRE(size_class < CLASS_COUNT);
    return class_strides[size_class];
}

/*@ requires stride: stride >= SLOT_SPARE_BYTES;
    assigns \nothing;
    ensures holds: \result <==> holds(stride, size); */
static inline bool stride_holds(uint32_t stride, size_t size)
{
    REQUIRE(stride >= SLOT_SPARE_BYTES);
    return size <= stride - SLOT_SPARE_BYTES;
}

/* Entry i is the tightest class whose stride is at least 16 * (i + 1). */
/*@ requires table: \valid(table + (0 .. CLASS_TABLE_LENGTH - 1));
    assigns table[0 .. CLASS_TABLE_LENGTH - 1];
    ensures filled: class_table_filled(table, CLASS_TABLE_LENGTH); */
static inline void class_table_fill(uint8_t *table)
{
    uint32_t size_class = 0;
    /*@ loop invariant in_range: i <= CLASS_TABLE_LENGTH;
        loop invariant current: i == 0 ? size_class == 0 : first_class_reaching(size_class, 16 * i);
        loop invariant filled: class_table_filled(table, i);
        loop assigns i, size_class, table[0 .. CLASS_TABLE_LENGTH - 1];
        loop variant CLASS_TABLE_LENGTH - i; */
    for (uint32_t i = 0; i < CLASS_TABLE_LENGTH; i++) {
        if (class_stride(size_class) < 16 * (i + 1))
            size_class++;
        table[i] = (uint8_t)size_class;
    }
}

/* The tightest class that holds `size`. */
/*@ requires table: \valid_read(table + (0 .. CLASS_TABLE_LENGTH - 1));
    requires filled: class_table_filled(table, CLASS_TABLE_LENGTH);
    requires small: size <= SMALL_MAX_BYTES;
    assigns \nothing;
    ensures in_range: \result < CLASS_COUNT;
    ensures fits: holds(class_strides[\result], size);
    ensures tightest: \result == 0 || !holds(class_strides[\result - 1], size); */
static inline uint32_t class_of(const uint8_t *table, size_t size)
{
    REQUIRE(size <= SMALL_MAX_BYTES);
    return table[(size + SLOT_SPARE_BYTES - 1) / 16];
}

/* The first class from `size_class` on whose stride `alignment` divides, or CLASS_COUNT. */
/*@ requires arguments: size_class <= CLASS_COUNT && alignment > 0;
    assigns \nothing;
    ensures in_range: size_class <= \result <= CLASS_COUNT;
    ensures aligned: \result < CLASS_COUNT ==> class_strides[\result] % alignment == 0;
    ensures first:
        \forall integer c; size_class <= c < \result ==> class_strides[c] % alignment != 0; */
static inline uint32_t class_aligned(uint32_t size_class, uint32_t alignment)
{
    REQUIRE(size_class <= CLASS_COUNT && alignment > 0);
    /*@ loop invariant in_range: \at(size_class, Pre) <= size_class <= CLASS_COUNT;
        loop invariant first: \forall integer c;
            \at(size_class, Pre) <= c < size_class ==> class_strides[c] % alignment != 0;
        loop assigns size_class;
        loop variant CLASS_COUNT - size_class; */
    while (size_class < CLASS_COUNT && class_stride(size_class) % alignment != 0)
        size_class++;
    return size_class;
}

/* The tightest class that holds `size` at `alignment`, or CLASS_COUNT. */
/*@ requires table: \valid_read(table + (0 .. CLASS_TABLE_LENGTH - 1));
    requires filled: class_table_filled(table, CLASS_TABLE_LENGTH);
    requires alignment: is_alignment(alignment);
    assigns \nothing;
    ensures in_range: \result <= CLASS_COUNT;
    ensures small: \result < CLASS_COUNT ==> alignment <= SMALL_MAX_ALIGNMENT;
    ensures serves: \result < CLASS_COUNT ==> serves(class_strides[\result], size, alignment);
    ensures tightest: alignment <= SMALL_MAX_ALIGNMENT ==>
        \forall integer c; 0 <= c < \result ==> !serves(class_strides[c], size, alignment);
    ensures slack: \result < CLASS_COUNT ==> class_strides[\result] - size <= 2049; */
static inline uint32_t class_for(const uint8_t *table, size_t size, size_t alignment)
{
    REQUIRE(alignment_is_valid(alignment));
    if (size > SMALL_MAX_BYTES || alignment > SMALL_MAX_ALIGNMENT) {
        //@ ghost lemma_strides_below(CLASS_COUNT - 1);
        return CLASS_COUNT;
    }
    uint32_t size_class = class_of(table, size);
    //@ ghost if (size_class > 0) lemma_strides_below(size_class - 1);
    //@ assert too_small: \forall integer c; 0 <= c < size_class ==> !holds(class_strides[c], size);
    if (alignment > MIN_ALIGNMENT)
        size_class = class_aligned(size_class, (uint32_t)alignment);
    /*@ assert tightest: \forall integer c;
            0 <= c < size_class ==> !serves(class_strides[c], size, alignment); */
    /*@ ghost if (size_class < CLASS_COUNT) {
            lemma_strides_below(size_class);
            lemma_slack(size_class, size, alignment);
        } */
    return size_class;
}
