/* Checks of the memory model itself, on programs whose outcomes under C11 are known. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

extern const size_t litmus_count;

const char *litmus_name(size_t index);
/* Runs every schedule. False, after saying why, unless the outcomes are exactly the listed ones. */
bool litmus_passes(size_t index);
