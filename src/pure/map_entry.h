/* The address map's arithmetic: an address's place in its two tables, and the word that describes a
 * slab. */
#pragma once

#include "slab_layout.h"

#define ADDRESS_LIMIT ((uint64_t)0x1000000000000)

/* The table of regions has an entry for every address below the limit. Segments and huge mappings
 * start on a multiple of REGION_BYTES, so no two share one. */
#define REGION_BYTES ((uint64_t)0x200000)
#define LEAF_REGIONS ((uint64_t)16384)
#define REGION_LEAF_BYTES (LEAF_REGIONS * REGION_BYTES)
#define REGION_ROOT_LENGTH (ADDRESS_LIMIT / REGION_LEAF_BYTES)

/* The table of units repeats after UNIT_TABLE_BYTES, which keeps it small. An entry holds its slab's
 * whole address, so no other address passes for one of its blocks. */
#define LEAF_UNITS ((uint64_t)16384)
#define UNIT_LEAF_BYTES (LEAF_UNITS * SLAB_UNIT_BYTES)
#define UNIT_ROOT_LENGTH ((uint64_t)16384)
#define UNIT_TABLE_BYTES (UNIT_ROOT_LENGTH * UNIT_LEAF_BYTES)

/* At least REGION_ROOT_LENGTH for an address from the limit on. */
/*@ assigns \nothing;
    ensures leaf: \result * REGION_LEAF_BYTES <= address < (\result + 1) * REGION_LEAF_BYTES;
    ensures covered: \result < REGION_ROOT_LENGTH <==> address < ADDRESS_LIMIT; */
static inline uint64_t region_root_index(uint64_t address)
{
    return address / REGION_LEAF_BYTES;
}

/*@ assigns \nothing;
    ensures within_leaf: \result == address % REGION_LEAF_BYTES / REGION_BYTES;
    ensures in_range: \result < LEAF_REGIONS; */
static inline uint64_t region_index(uint64_t address)
{
    return address / REGION_BYTES % LEAF_REGIONS;
}

/*@ assigns \nothing;
    ensures within_table: \result == address % UNIT_TABLE_BYTES / UNIT_LEAF_BYTES;
    ensures in_range: \result < UNIT_ROOT_LENGTH; */
static inline uint64_t unit_root_index(uint64_t address)
{
    return address / UNIT_LEAF_BYTES % UNIT_ROOT_LENGTH;
}

/*@ assigns \nothing;
    ensures within_leaf: \result == address % UNIT_LEAF_BYTES / SLAB_UNIT_BYTES;
    ensures in_range: \result < LEAF_UNITS; */
static inline uint64_t unit_index(uint64_t address)
{
    return address / SLAB_UNIT_BYTES % LEAF_UNITS;
}

/* A slab's word has its class times this, which is the size of a cache's bin. */
#define CLASS_SCALE 64U

/*@ logic integer record_in(integer word) = word / 65536;
    logic integer class_in(integer word) = word % 65536 / CLASS_SCALE; */

/* `record` is the address of the slab's record. */
/*@ requires fields: 0 < record < ADDRESS_LIMIT && size_class < CLASS_COUNT;
    assigns \nothing;
    ensures present: \result != 0;
    ensures record: record_in(\result) == record;
    ensures size_class: class_in(\result) == size_class && \result % CLASS_SCALE == 0; */
static inline uint64_t slab_word_make(uint64_t record, uint32_t size_class)
{
    REQUIRE(record > 0 && record < ADDRESS_LIMIT && size_class < CLASS_COUNT);
    return record * 65536 + size_class * CLASS_SCALE;
}

/*@ assigns \nothing;
    ensures field: \result == record_in(word); */
static inline uint64_t slab_word_record(uint64_t word)
{
    return word / 65536;
}

/*@ assigns \nothing;
    ensures field: word % CLASS_SCALE == 0 ==> \result == class_in(word) * CLASS_SCALE; */
static inline uint32_t slab_word_scaled_class(uint64_t word)
{
    return (uint32_t)(word % 65536);
}

/*@ assigns \nothing;
    ensures field: \result == class_in(word); */
static inline uint32_t slab_word_class(uint64_t word)
{
    return (uint32_t)(word % 65536 / CLASS_SCALE);
}
