/* The forms of C++'s operators new and delete, and the other modules that define them. */
#pragma once

#include "api/annex.h"

enum form {
    PLAIN = 0,
    ARRAY = 1,
    ALIGNED = 2,
    NOTHROW = 4,
    SIZED = 8,
};

/* An operator's index in the tables is its form, and for a delete this much more. */
enum {
    FIRST_DELETE = 8,
    OPERATOR_COUNT = LENGTH(((struct annex *)0)->next_operators),
};

#define TAG const void *tag __attribute__((unused)) /* a reference to std::nothrow */

/* Name, symbol, form, then the parameters. */
// clang-format off
#define NEW_OPERATORS(X)                                                                           \
    X(new_one, "_Znwm", PLAIN, size_t size)                                                        \
    X(new_array, "_Znam", ARRAY, size_t size)                                                      \
    X(new_nothrow, "_ZnwmRKSt9nothrow_t", NOTHROW, size_t size, TAG)                               \
    X(new_array_nothrow, "_ZnamRKSt9nothrow_t", ARRAY | NOTHROW, size_t size, TAG)
#define ALIGNED_NEW_OPERATORS(X)                                                                   \
    X(new_aligned, "_ZnwmSt11align_val_t", ALIGNED, size_t size, size_t alignment)                 \
    X(new_array_aligned, "_ZnamSt11align_val_t", ARRAY | ALIGNED, size_t size, size_t alignment)   \
    X(new_aligned_nothrow, "_ZnwmSt11align_val_tRKSt9nothrow_t",                                   \
      ALIGNED | NOTHROW, size_t size, size_t alignment, TAG)                                       \
    X(new_array_aligned_nothrow, "_ZnamSt11align_val_tRKSt9nothrow_t",                             \
      ARRAY | ALIGNED | NOTHROW, size_t size, size_t alignment, TAG)
/* Here the size, or 0, comes before the parameters. */
#define DELETE_OPERATORS(X)                                                                        \
    X(delete_one, "_ZdlPv", PLAIN, 0, void *pointer)                                               \
    X(delete_array, "_ZdaPv", ARRAY, 0, void *pointer)                                             \
    X(delete_sized, "_ZdlPvm", SIZED, size, void *pointer, size_t size)                            \
    X(delete_array_sized, "_ZdaPvm", ARRAY | SIZED, size, void *pointer, size_t size)              \
    X(delete_nothrow, "_ZdlPvRKSt9nothrow_t", NOTHROW, 0, void *pointer, TAG)                      \
    X(delete_array_nothrow, "_ZdaPvRKSt9nothrow_t", ARRAY | NOTHROW, 0, void *pointer, TAG)
#define ALIGNED_DELETE_OPERATORS(X)                                                                \
    X(delete_aligned, "_ZdlPvSt11align_val_t", ALIGNED, 0, void *pointer, size_t alignment)        \
    X(delete_array_aligned, "_ZdaPvSt11align_val_t",                                               \
      ARRAY | ALIGNED, 0, void *pointer, size_t alignment)                                         \
    X(delete_sized_aligned, "_ZdlPvmSt11align_val_t",                                              \
      ALIGNED | SIZED, size, void *pointer, size_t size, size_t alignment)                         \
    X(delete_array_sized_aligned, "_ZdaPvmSt11align_val_t",                                        \
      ARRAY | ALIGNED | SIZED, size, void *pointer, size_t size, size_t alignment)                 \
    X(delete_aligned_nothrow, "_ZdlPvSt11align_val_tRKSt9nothrow_t",                               \
      ALIGNED | NOTHROW, 0, void *pointer, size_t alignment, TAG)                                  \
    X(delete_array_aligned_nothrow, "_ZdaPvSt11align_val_tRKSt9nothrow_t",                         \
      ARRAY | ALIGNED | NOTHROW, 0, void *pointer, size_t alignment, TAG)
// clang-format on

extern INTERNAL const char operator_symbols[OPERATOR_COUNT][36];

/* Fills the annex's next_operators with the libraries' replacements that ours hide. Call it as the
 * allocator starts, with no lock held: dlopen allocates, so no plugin is loaded yet. */
void operator_table_start(void);

/* Whether another module replaces an operator, or malloc. */
bool is_replaced_elsewhere(void);
