/* The search. Each choice forks a process for every alternative, one at a time, so a schedule costs
 * only what it does not share with another, and a crash ends only its own process.
 *
 * A schedule is named by its choices other than 0, as in "12:1,40:2": at choice 12 it took 1. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Runs `program` once for each schedule, or only for the one named. False at the first that fails. */
bool choices_search(void (*program)(void), const char *only_schedule);
uint64_t choices_schedule_count(void);
void choices_print_failed_schedule(void);

/* Returns a number below `count`. Unless `is_affordable`, the search tries only 0. */
unsigned choose(unsigned count, bool is_affordable);
bool choices_are_replayed(void);
/* Ends a schedule that has passed. */
_Noreturn void choices_end_schedule(void);

/* False only if an earlier schedule of this search has given the same fingerprint. */
bool choices_end_is_new(uint64_t fingerprint);

/* Maps zeros that later schedules share with the caller. */
void *choices_share(size_t bytes);

/* What `look` would return if it ran now. It runs in a copy of the process. */
uintptr_t foresee(uintptr_t (*look)(void));
