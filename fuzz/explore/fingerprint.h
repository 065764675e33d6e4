/* Most schedules of a scenario end in one of a few states, and each needs to be checked only once. */
#pragma once

#include <stdint.h>

/* A hash of the allocator's mappings, of every byte in them, and of the fuzzer's model. */
uint64_t fingerprint(void);
