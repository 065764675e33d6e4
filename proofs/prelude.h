/* Read before each file that is proved. */
#pragma once

#include "lemmas.h"
#include "trusted.h"

#include "require.h"

/* Each REQUIRE becomes a goal, so a checked build never traps on a call that a contract allows. */
#undef REQUIRE
// clang-format off
#define REQUIRE(condition) if (!(condition)) /*@ assert require_holds: \false; */ (void)0
// clang-format on

/* Frama-C cannot parse OpenMP's pragmas. These only ask for vector instructions. */
#undef LOOP_HINT
#define LOOP_HINT(text)
/* An empty statement of assembly, which changes no value. */
#undef COMPUTE_ONCE
#define COMPUTE_ONCE(variable) ((void)0)
