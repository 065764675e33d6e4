/* What the operators need from libstdc++ or libc++, without linking to either. `caller` is an
 * address in the code that called the operator: it chooses among runtimes that plugins loaded. */
#pragma once

#include <stdint.h>

/* The symbol of std::get_new_handler, which marks a runtime's module. */
#define GET_HANDLER "_ZSt15get_new_handlerv"

typedef void new_handler(void);

/* std::get_new_handler() */
new_handler *cxx_new_handler(const void *caller);

/* Aborts with a message in a process that shows no C++ runtime. */
_Noreturn void cxx_throw_bad_alloc(const void *caller);

/* The shared runtime's own definition of a function, or 0. */
uintptr_t cxx_function(const char *symbol, const void *caller);

/* Declares a function or an object of the runtime that was linked with the program, if there is one. */
#define WEAK(symbol) __asm__(symbol) __attribute__((weak))
/* Its address, or else that of a later runtime's, or NULL. */
#define RESOLVE(linked, symbol, caller)                                                            \
    (&(linked) != NULL ? &(linked) : (__typeof__(&(linked)))cxx_function(symbol, caller))
