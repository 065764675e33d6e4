/* A pool is cut into equal slots. Each has a guard page, a body, and guard pages up to its end. */
#pragma once

#include "size_math.h"

#define GUARDED_POOL_BYTES ((size_t)0x200000)
#define GUARDED_CLASS_COUNT 3U

/*@ logic integer guarded_slot_length(integer guarded_class) =
        guarded_class == 0 ? 0x4000 : guarded_class == 1 ? 0x10000 : 0x40000; */

/*@ requires guarded_class: guarded_class < GUARDED_CLASS_COUNT;
    assigns \nothing;
    ensures exact: \result == guarded_slot_length(guarded_class); */
static inline size_t guarded_slot_bytes(uint32_t guarded_class)
{
    REQUIRE(guarded_class < GUARDED_CLASS_COUNT);
    return guarded_class == 0 ? 0x4000 : guarded_class == 1 ? 0x10000 : 0x40000;
}

/* GUARDED_CLASS_COUNT where no slot holds the body between two guard pages. */
/*@ requires bounded: body_bytes <= REQUEST_MAX_BYTES && page_bytes <= GUARDED_POOL_BYTES;
    assigns \nothing;
    ensures in_range: \result <= GUARDED_CLASS_COUNT;
    ensures guarded:
        \result < GUARDED_CLASS_COUNT ==> body_bytes + 2 * page_bytes <= guarded_slot_length(\result);
    ensures tightest: \result == 0 || body_bytes + 2 * page_bytes > guarded_slot_length(\result - 1); */
static inline uint32_t guarded_class_for(size_t body_bytes, size_t page_bytes)
{
    REQUIRE(body_bytes <= REQUEST_MAX_BYTES && page_bytes <= GUARDED_POOL_BYTES);
    size_t bytes = body_bytes + 2 * page_bytes;
    return bytes <= guarded_slot_bytes(0)   ? 0
           : bytes <= guarded_slot_bytes(1) ? 1
           : bytes <= guarded_slot_bytes(2) ? 2
                                            : 3;
}

/* The slot that holds an address, in a pool that is aligned to its size. */
/*@ requires guarded_class: guarded_class < GUARDED_CLASS_COUNT;
    assigns \nothing;
    ensures in_pool: (\result + 1) * guarded_slot_length(guarded_class) <= GUARDED_POOL_BYTES;
    ensures holds: 0 <= address % GUARDED_POOL_BYTES - \result * guarded_slot_length(guarded_class) <
                       guarded_slot_length(guarded_class); */
static inline size_t guarded_slot_index(uintptr_t address, uint32_t guarded_class)
{
    return address % GUARDED_POOL_BYTES / guarded_slot_bytes(guarded_class);
}
