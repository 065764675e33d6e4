/* Writes and mutates inputs as programs, for libFuzzer. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* As LLVMFuzzerCustomMutator. An input that is no program becomes a new one. */
size_t program_mutate(uint8_t *data, size_t length, size_t max_length, unsigned seed,
                      bool with_bugs);

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t length, size_t max_length, unsigned seed);
/* libFuzzer's own mutations. Other engines lack them, and never call for ours. */
size_t LLVMFuzzerMutate(uint8_t *data, size_t length, size_t max_length) __attribute__((weak));
