/* How a checked function is defined, and how it calls the one that it stands in front of. */
#pragma once

#include "bounds/bindings.h"

#include <stdlib.h>

/* The fuzzer gives the symbols a prefix, and so keeps libc's for itself. */
#ifndef CHECKED_PREFIX
#define CHECKED_PREFIX ""
#endif

/* Starts the definition of the symbol `name`. Its name in C is checked_NAME, which keeps it clear of
 * libc's macros, inline wrappers and promises that a pointer is not null. */
#define CHECKED(type, name, ...)                                                                   \
    EXPORT type checked_##name(__VA_ARGS__) __asm__(CHECKED_PREFIX #name);                         \
    type checked_##name(__VA_ARGS__)

#define NEXT(name) ((__typeof__(&checked_##name))next_address(NEXT_##name))

/* Takes the brackets off a list of arguments that a macro was given as one. */
#define UNWRAP(...) __VA_ARGS__

/* What the plain functions give as the size that the _chk forms get from the compiler. */
#define ANY_OBJECT SIZE_MAX

/* Defines a function and glibc's _chk form of it. Both return `result`, an expression in the parameters
 * and in `object_count`, which is that size. */
#define BOTH_FORMS(type, name, result, ...)                                                        \
    CHECKED(type, name, __VA_ARGS__)                                                               \
    {                                                                                              \
        const size_t object_count = ANY_OBJECT;                                                    \
        return result;                                                                             \
    }                                                                                              \
    CHK_FORM(type, name, result, __VA_ARGS__)

#ifdef __GLIBC__
#define CHK_FORM(type, name, result, ...)                                                          \
    CHECKED(type, __##name##_chk, __VA_ARGS__, size_t object_count)                                \
    {                                                                                              \
        return result;                                                                             \
    }
_Noreturn void __chk_fail(void); // NOLINT(bugprone-reserved-identifier)
#else
#define CHK_FORM(type, name, result, ...)
#define __chk_fail abort // NOLINT(bugprone-reserved-identifier)
#endif

/* The check of _FORTIFY_SOURCE, which also knows the stack and the members of structures. */
static ALWAYS_INLINE void fortify(size_t count, size_t object_count)
{
    if (UNLIKELY(count > object_count))
        __chk_fail();
}
