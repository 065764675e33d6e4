/* Stands for src/sys/bytes.h. The provers see the allocator's metadata alone. These functions are given
 * the bytes of blocks, where there is none, so they count as writing nothing. */
#pragma once

#include "sys/compiler.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define SHORT_MAX_BYTES 64U

typedef struct {
    uint64_t words[2];
} vector16;
typedef uint64_t loose_word;

//@ assigns \nothing;
uint8_t byte_load(uintptr_t place);
//@ assigns \nothing;
void byte_store(uintptr_t place, uint8_t value);
//@ assigns \nothing;
uint64_t word_load(uintptr_t place);
//@ assigns \nothing;
void word_store(uintptr_t place, uint64_t value);
/*@ requires bits: bits < 64;
    assigns \nothing; */
uint64_t word_raised(uint64_t word, unsigned bits);

/*@ requires length: 16 <= length <= SHORT_MAX_BYTES && length % 16 == 0;
    assigns \nothing; */
bool short_is_zero(uintptr_t start, size_t length);
/*@ requires length: 16 <= length <= SHORT_MAX_BYTES && length % 16 == 0;
    assigns \nothing; */
void short_clear(uintptr_t start, size_t length);
/*@ assigns \nothing;
    ensures cleared: is_zeroed(start, start + length); */
void bytes_clear(uintptr_t start, size_t length);
/*@ requires granted: may_drop(to, to + length);
    assigns \nothing; */
void bytes_copy(uintptr_t to, uintptr_t from, size_t length);
//@ assigns \nothing;
void bytes_touch(uintptr_t place);
