/* Run-time twins of the ACSL preconditions. Checked builds trap on a caller that breaks one,
 * which ties the unproved callers to the proofs. */
#pragma once

#ifdef REDOUBT_CHECKED
#define REQUIRE(condition) ((condition) ? (void)0 : __builtin_trap())
#else
#define REQUIRE(condition) ((void)0)
#endif
