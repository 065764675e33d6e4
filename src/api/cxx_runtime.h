/* What the operators need from libstdc++ or libc++, without linking to either. `caller` is an
 * address in the code that called the operator: it chooses among runtimes that plugins loaded. */
#pragma once

#include <stdint.h>

typedef void new_handler(void);

/* std::get_new_handler() */
new_handler *cxx_new_handler(const void *caller);

/* Aborts with a message in a process that has no C++ runtime. */
_Noreturn void cxx_throw_bad_alloc(const void *caller);

/* The shared runtime's own definition of a function, or 0. `*remembered` starts as 0, and keeps
 * the answer if that runtime cannot be unloaded. */
uintptr_t cxx_function(const char *symbol, const void *caller, uintptr_t *remembered);
