/* Read before each file of src/heap that is proved, after the prelude. The other headers of this folder
 * stand for those of the same path in src/. */
#pragma once

/* Frama-C cannot parse these. No proof depends on an alignment. */
#define _Alignas(bytes)
#define _Thread_local

#include "frames.h"
#include "heap/base/fault.h"
#include "kernel.h"

/* What the compiler is told to assume becomes a goal. */
#undef ASSUME
#define ASSUME(condition) REQUIRE(condition)
/* As in the library that ships. */
#undef ASSERT
#define ASSERT(condition) ((void)0)

#include "tables.h"

/* A proof says nothing of what follows a report. By default that is the end of the process. What follows
 * where misuse is tolerated is fuzzed. */
/*@ assigns \nothing;
    ensures \false; */
void report_stale_write(uintptr_t start, size_t length, uintptr_t block);
/*@ assigns \nothing;
    ensures \false; */
void report_lost_race(uintptr_t block, const char *call);
/*@ assigns \nothing;
    ensures \false; */
void report_broken_seal(uintptr_t block, const char *call);
/*@ assigns \nothing;
    ensures \false; */
void report_stale_slot(uintptr_t block, size_t stride);
/*@ assigns \nothing;
    ensures \false; */
void report_misuse(const struct fault *fault);
