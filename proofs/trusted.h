/* Every contract of ours that is assumed rather than proved. */
#pragma once

#include "logic.h"

/* Frama-C's own contract for this built-in gives only the range of the result. */
/*@ requires nonzero: x != 0;
    assigns \nothing;
    ensures set: 0 <= \result < 64 && bit_set(x, \result);
    ensures lowest: \forall integer k; 0 <= k < \result ==> !bit_set(x, k); */
int __builtin_ctzl(unsigned long x);
