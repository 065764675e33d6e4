/* What the proofs assume of src/sys/kernel.h, and how they speak of the bytes of blocks, which they do not see.
 *
 * One byte, at any address, stands for all. Nothing fixes the two flags, so a proof holds for both values of each. With
 * the first false, a call can ensure `is_zeroed` only by clearing, purging or reading that byte on every path. With the
 * second false, it can meet `may_drop` only where its own caller has granted that. */
#pragma once

#include "pure/range.h"
#include "sys/kernel.h"

extern const uintptr_t some_byte;
extern const bool some_byte_is_zeroed, some_byte_may_go;

#define KERNEL_ADDRESS_LIMIT 0x100000000000000

/*@ predicate is_zeroed{L}(integer start, integer end) = start <= some_byte < end ==> some_byte_is_zeroed;
    predicate may_drop{L}(integer start, integer end) = start <= some_byte < end ==> some_byte_may_go;
    predicate are_pages(integer start, integer bytes) =
        start % PAGE_BYTES == 0 && bytes % PAGE_BYTES == 0 && 0 <= bytes <= KERNEL_ADDRESS_LIMIT - start;
    predicate are_spare{L}(integer start, integer bytes) = are_pages(start, bytes) && may_drop(start, start + bytes); */

/*@ requires pages: bytes % PAGE_BYTES == 0;
    assigns \nothing;
    ensures fresh: \result != 0 ==> are_spare(\result, bytes); */
uintptr_t sys_reserve(uintptr_t hint, size_t bytes);
/*@ requires spare: are_spare(start, bytes);
    assigns \nothing; */
bool sys_decommit(uintptr_t start, size_t bytes);
/*@ requires spare: are_spare(start, bytes);
    assigns \nothing; */
bool sys_unmap(uintptr_t start, size_t bytes);
/*@ requires pages: are_pages(start, bytes);
    assigns \nothing; */
bool sys_protect(uintptr_t start, size_t bytes, enum access access);
/*@ requires pages: are_pages(start, bytes);
    requires spare: advice == ADVICE_PURGE || advice == ADVICE_GUARD ==> may_drop(start, start + bytes);
    assigns \nothing;
    ensures purged: \result && advice == ADVICE_PURGE ==> is_zeroed(start, start + bytes); */
bool sys_advise(uintptr_t start, size_t bytes, enum advice advice);
/*@ requires pages: are_pages(from, bytes) && are_spare(to, bytes);
    assigns \nothing; */
bool sys_remap(uintptr_t from, uintptr_t to, size_t bytes);
/*@ requires pages: are_pages(start, bytes);
    assigns \nothing; */
bool sys_is_one_mapping(uintptr_t start, size_t bytes);
/*@ requires aligned: address % 4 == 0;
    assigns \nothing; */
enum comparison sys_compare_word(uintptr_t address, uint32_t expected);
//@ assigns \nothing;
uint64_t sys_page_faults(void);
//@ assigns \nothing;
uint64_t sys_now_ms(vdso_clock *clock);
