/* Signal handlers, which only diagnostic options install. Fuzzers may replace these. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct registers;

/* Returns whether the fault is one that the allocator caused on purpose. */
typedef bool explain_function(uintptr_t address, const char *access, const struct registers *from);

/* Has `explain` see each SIGSEGV before the program's own handler, or the default action, does.
 * If the program has installed a handler since the last call, steps in front of that one too. */
void sys_watch_faults(explain_function *explain);
/* Puts the default action back, if that is what was displaced. Only while there is one thread. */
void sys_unwatch_faults(void);

bool sys_on_signal(int number, void (*handler)(int number));
/* Has `handler` see the first of each signal of a crash that has its default action. */
void sys_on_crash(void (*handler)(int number));
