/* Stands for src/heap/base/random.h. The proofs hold for any values that these give. */
#pragma once

#include "heap/base/config.h"
#include "pure/block_layout.h"

//@ assigns \nothing;
aes_block keyed_by_aes(uint64_t value);
//@ assigns \nothing;
uint64_t canary_for(uintptr_t block);

//@ assigns \nothing;
uint64_t random_at(uint64_t counter);
/*@ requires stream: \valid(stream);
    assigns *stream; */
uint64_t random_next(uint64_t *stream);
/*@ requires memory: \valid(stream) && \valid(bytes + (0 .. 15));
    assigns *stream, bytes[0 .. 15]; */
void random_fill_by_aes(uint64_t *stream, uint8_t *bytes);
/*@ requires memory: \valid(stream) && length > 0 && \valid(bytes + (0 .. (length + 15) / 16 * 16 - 1));
    assigns *stream, bytes[0 .. (length + 15) / 16 * 16 - 1]; */
void random_fill(uint64_t *stream, uint8_t *bytes, size_t length);
