/* Run-time twins of the ACSL preconditions. Checked builds trap on a caller that breaks one,
 * which ties the unproved callers to the proofs. */
#pragma once

#ifdef REDOUBT_CHECKED
#define REQUIRE(condition) ((condition) ? (void)0 : __builtin_trap())
#else
#define REQUIRE(condition) ((void)0)
#endif

/* Hints to the compiler, which change no value. The first makes gcc keep one in a register, where it
 * would derive it anew at each use. */
#define COMPUTE_ONCE(variable) __asm__("" : "+r"(variable))
#define LOOP_HINT(text) _Pragma(text)
