/* C++'s operators new and delete, under their names in the Itanium ABI.
 *
 * A program may replace any of them, or malloc, and may then pair its own with ours, malloc or free.
 * So once one is replaced, ours do just what the standard library's do: each forwards to a simpler
 * form, and the simplest call malloc and free. Families and sizes go unchecked in such a program.
 *
 * A library's replacement may come after ours in the loader's search, while the library's own calls
 * are bound to it. Ours of that form then calls it. */
#include "api/cxx_catch.h"
#include "api/cxx_runtime.h"
#include "api/dispatch.h"
#include "api/operator_table.h"
#include "api/start.h"

#include <stdlib.h>

// clang-format off
/* NAME is whichever definition the linker or the loader chose, and operator_NAME is ours. */
#define DECLARE(type, name, symbol, ...)                                                           \
    static type operator_##name(__VA_ARGS__);                                                      \
    EXPORT type name(__VA_ARGS__) __asm__(symbol) __attribute__((weak, alias("operator_" #name)));
#define DECLARE_NEW(name, symbol, form, ...) DECLARE(void *, name, symbol, __VA_ARGS__)
#define DECLARE_DELETE(name, symbol, form, size, ...) DECLARE(void, name, symbol, __VA_ARGS__)
NEW_OPERATORS(DECLARE_NEW)
ALIGNED_NEW_OPERATORS(DECLARE_NEW)
DELETE_OPERATORS(DECLARE_DELETE)
ALIGNED_DELETE_OPERATORS(DECLARE_DELETE)

#define OR_REPLACED(name, ...) || (name) != operator_##name
#define IS_ANY_REPLACED()                                                                          \
    (false NEW_OPERATORS(OR_REPLACED) ALIGNED_NEW_OPERATORS(OR_REPLACED)                           \
           DELETE_OPERATORS(OR_REPLACED) ALIGNED_DELETE_OPERATORS(OR_REPLACED))
// clang-format on

/* Settled by the first call, which may precede any constructor. Relaxed: all store the same. */
static enum {
    OWNERS_UNKNOWN,
    ALL_OURS,
    SOME_REPLACED,
} owners;

static NEVER_INLINE void settle_owners(void)
{
    (void)start_unless_unused();
    store_relaxed(&owners, IS_ANY_REPLACED() || is_replaced_elsewhere() ? SOME_REPLACED : ALL_OURS);
}

static bool is_any_replaced(void)
{
    if (load_relaxed(&owners) == OWNERS_UNKNOWN)
        settle_owners();
    return load_relaxed(&owners) == SOME_REPLACED;
}

/* These two pass each form's arguments in order. The supported ABIs let a function ignore more. */
static void *call_new(uintptr_t function, enum form form, size_t size, size_t alignment)
{
    const char tag = 0;
    return ((void *(*)(size_t, uintptr_t, const void *))function)(
        size, form & ALIGNED ? alignment : (uintptr_t)&tag, &tag);
}

static void call_delete(uintptr_t function, enum form form, void *pointer, size_t size,
                        size_t alignment)
{
    const char tag = 0;
    uintptr_t after_size = form & ALIGNED ? alignment : (uintptr_t)&tag;
    ((void (*)(void *, uintptr_t, uintptr_t))function)(pointer, form & SIZED ? size : after_size,
                                                       form & SIZED ? after_size : (uintptr_t)&tag);
}

/* Macros, because they stand in constants. */
#define FAMILY_OF(form) (ARRAY & (form) ? FAMILY_NEW_ARRAY : FAMILY_NEW)
#define NEW_NAME(form) (ARRAY & (form) ? "operator new[]" : "operator new")
#define DELETE_NAME(form) (ARRAY & (form) ? "operator delete[]" : "operator delete")

static void *forward_new(enum form form, size_t size, size_t alignment)
{
    if (form & ALIGNED)
        return (form & ARRAY ? new_array_aligned : new_aligned)(size, alignment);
    return (form & ARRAY ? new_array : new_one)(size);
}

/* Another malloc may give null for 0 bytes, and its aligned_alloc may keep to C11's rules. */
static void *forward_to_malloc(enum form form, size_t size, size_t alignment)
{
    size = size_max(size, 1);
    if (!(form & ALIGNED))
        return malloc(size);
    alignment = size_max(alignment, sizeof(void *));
    return size <= SIZE_MAX - alignment ? aligned_alloc(alignment, round_up(size, alignment))
                                        : NULL;
}

static void *try_new(enum form form, size_t size, size_t alignment, const void *caller)
{
    if (form & ALIGNED && (alignment == 0 || (alignment & (alignment - 1)) != 0))
        return NULL;
    if (is_any_replaced())
        return forward_to_malloc(form, size, alignment);
    struct entry_point from = {NEW_NAME(form), .family = FAMILY_OF(form),
                               .is_aligned = form & ALIGNED};
    return alignment <= MIN_ALIGNMENT ? allocate_plain(size, &from, caller)
                                      : allocate_out_of_line(size, size, alignment, &from, caller);
}

static void *new_or_throw(enum form form, size_t size, size_t alignment, const void *caller)
{
    if (is_any_replaced() && annex()->next_operators[form] != 0)
        return call_new(annex()->next_operators[form], form, size, alignment);
    if (form & ARRAY && is_any_replaced())
        return forward_new(form & ALIGNED, size, alignment);
    void *block;
    while ((block = try_new(form, size, alignment, caller)) == NULL) {
        new_handler *handler = cxx_new_handler(caller);
        if (handler == NULL)
            cxx_throw_bad_alloc(caller);
        handler();
    }
    return block;
}

struct attempt {
    enum form form;
    size_t size, alignment;
    const void *caller;
    void *block;
};

static void attempt_new(void *context)
{
    struct attempt *attempt = context;
    attempt->block =
        is_any_replaced()
            ? forward_new(attempt->form, attempt->size, attempt->alignment)
            : new_or_throw(attempt->form, attempt->size, attempt->alignment, attempt->caller);
}

/* A handler or a replacement may throw. */
static void *new_or_null(enum form form, size_t size, size_t alignment, const void *caller)
{
    if (!is_any_replaced()) {
        void *block = try_new(form, size, alignment, caller);
        if (block != NULL || cxx_new_handler(caller) == NULL)
            return block;
    } else if (annex()->next_operators[form] != 0) {
        return call_new(annex()->next_operators[form], form, size, alignment);
    }
    struct attempt attempt = {form & (ARRAY | ALIGNED), size, alignment, caller, NULL};
    cxx_call_catching(attempt_new, &attempt);
    return attempt.block;
}

static void delete_any(enum form form, void *pointer, size_t size, size_t alignment,
                       const void *caller)
{
    bool stays_array = form & ARRAY && form & (SIZED | NOTHROW);
    struct entry_point from = {DELETE_NAME(form), FAMILY_OF(form), .is_sized = form & SIZED};
    if (!is_any_replaced() && (!(form & ALIGNED) || is_aligned_as_claimed(pointer, alignment)) &&
        try_free(pointer, size, &from))
        return;
    if (!is_any_replaced())
        dispatch_free(&(struct call){.name = DELETE_NAME(form), .caller = caller}, pointer,
                      &(struct claim){FAMILY_OF(form), form & SIZED, size, alignment});
    else if (annex()->next_operators[FIRST_DELETE + form] != 0)
        call_delete(annex()->next_operators[FIRST_DELETE + form], form, pointer, size, alignment);
    else if (form == PLAIN || form == ALIGNED)
        free(pointer);
    else if (form & ALIGNED)
        (stays_array ? delete_array_aligned : delete_aligned)(pointer, alignment);
    else
        (stays_array ? delete_array : delete_one)(pointer);
}

#define NEW_ANY(form) (NOTHROW & (form) ? new_or_null : new_or_throw)

#define DEFINE_NEW(name, symbol, form, ...)                                                        \
    static NEVER_INLINE void *name##_slow(size_t size, const void *caller)                         \
    {                                                                                              \
        return NEW_ANY(form)(form, size, 0, caller);                                               \
    }                                                                                              \
    static void *operator_##name(__VA_ARGS__)                                                      \
    {                                                                                              \
        static const struct entry_point from = {NEW_NAME(form), FAMILY_OF(form),                   \
                                                .is_sized = false};                                \
        void *block =                                                                              \
            LIKELY(load_relaxed(&owners) == ALL_OURS) ? fast_allocate(size, size, &from) : NULL;   \
        return block != NULL ? block : name##_slow(size, CALLER());                                \
    }

#define DEFINE_DELETE(name, symbol, form, bytes, ...)                                              \
    static NEVER_INLINE void name##_slow(void *pointer, size_t size, const void *caller)           \
    {                                                                                              \
        delete_any(form, pointer, size, 0, caller);                                                \
    }                                                                                              \
    static void operator_##name(__VA_ARGS__)                                                       \
    {                                                                                              \
        static const struct entry_point from = {DELETE_NAME(form), FAMILY_OF(form),                \
                                                .is_sized = (SIZED & (form)) != 0};                \
        if (UNLIKELY(load_relaxed(&owners) != ALL_OURS) ||                                         \
            !fast_free(pointer, bytes, &from, NO_DESTINATION))                                     \
            name##_slow(pointer, bytes, CALLER());                                                 \
    }

#define DEFINE_ALIGNED_NEW(name, symbol, form, ...)                                                \
    static void *operator_##name(__VA_ARGS__)                                                      \
    {                                                                                              \
        return NEW_ANY(form)(form, size, alignment, CALLER());                                     \
    }

#define DEFINE_ALIGNED_DELETE(name, symbol, form, bytes, ...)                                      \
    static void operator_##name(__VA_ARGS__)                                                       \
    {                                                                                              \
        delete_any(form, pointer, bytes, alignment, CALLER());                                     \
    }

NEW_OPERATORS(DEFINE_NEW)
DELETE_OPERATORS(DEFINE_DELETE)
ALIGNED_NEW_OPERATORS(DEFINE_ALIGNED_NEW)
ALIGNED_DELETE_OPERATORS(DEFINE_ALIGNED_DELETE)
