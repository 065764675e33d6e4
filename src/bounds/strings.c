/* The functions that copy strings. The check needs a string's length, and what is left is a memmove. */
#include "bounds/check.h"
#include "bounds/checked.h"
#include "bounds/unchecked.h"

/* One call. Counts are in letters, and `limit` is the call's own argument, where it has one. */
struct copy {
    const char *call;
    size_t unit;
    char *to;
    const void *from;
    size_t limit;
    size_t object_count;
};

/* Writes `count` letters after the `kept` that stay: `length` from the source, and then zeros. */
static ALWAYS_INLINE void put(struct copy copy, size_t kept, size_t length, size_t count)
{
    char *to = copy.to + kept * copy.unit;
    check(copy.call, to, size_product(count, copy.unit), USE_WRITE);
    fortify(kept + count, copy.object_count);
    unchecked_move(to, copy.from, length * copy.unit);
    if (count - length == 1)
        __builtin_memset(to + length * copy.unit, 0, copy.unit);
    else
        unchecked_fill(to + length * copy.unit, 0, (count - length) * copy.unit);
}

/* These three return the length that they copied. */

static ALWAYS_INLINE size_t copy_whole(struct copy copy)
{
    size_t length = measure(copy.call, copy.from, NO_LIMIT, copy.unit);
    put(copy, 0, length, length + 1);
    return length;
}

static ALWAYS_INLINE size_t copy_padded(struct copy copy)
{
    size_t length = measure(copy.call, copy.from, copy.limit, copy.unit);
    put(copy, 0, length, copy.limit);
    return length;
}

static ALWAYS_INLINE size_t append(struct copy copy)
{
    size_t kept = measure(copy.call, copy.to, NO_LIMIT, copy.unit);
    size_t length = measure(copy.call, copy.from, copy.limit, copy.unit);
    put(copy, kept, length, length + 1);
    return length;
}

/* For strlcpy and strlcat, whose limit is the buffer's size. Returns the length that was wanted. */
static ALWAYS_INLINE size_t copy_cut(struct copy copy, bool appends)
{
    check(copy.call, copy.to, size_product(copy.limit, copy.unit), USE_BUFFER);
    fortify(copy.limit, copy.object_count);
    size_t kept = appends ? measure(copy.call, copy.to, copy.limit, copy.unit) : 0;
    size_t wanted = measure(copy.call, copy.from, NO_LIMIT, copy.unit);
    if (kept < copy.limit) {
        size_t length = size_min(wanted, copy.limit - kept - 1);
        put(copy, kept, length, length + 1);
    }
    return kept + wanted;
}

// NOLINTBEGIN(bugprone-macro-parentheses): `type` and `letter` are types
/* Defines a function and its _chk form, which return `result`, an expression in `to` and `copy`. */
#define STRING_FUNCTION(type, name, letter, result, arguments, ...)                                \
    static type run_##name(letter *to, const letter *from, size_t limit, size_t object_count)      \
    {                                                                                              \
        struct copy copy = {#name, sizeof(letter), (char *)to, from, limit, object_count};         \
        return result;                                                                             \
    }                                                                                              \
    BOTH_FORMS(type, name, run_##name(UNWRAP arguments, object_count), __VA_ARGS__)

#define UNLIMITED(type, name, letter, result)                                                      \
    STRING_FUNCTION(type, name, letter, result, (to, from, NO_LIMIT), letter *to,                  \
                    const letter *from)
#define LIMITED(type, name, letter, result)                                                        \
    STRING_FUNCTION(type, name, letter, result, (to, from, limit), letter *to, const letter *from, \
                    size_t limit)
// NOLINTEND(bugprone-macro-parentheses)

UNLIMITED(char *, strcpy, char, (copy_whole(copy), to))
UNLIMITED(char *, stpcpy, char, to + copy_whole(copy))
UNLIMITED(char *, strcat, char, (append(copy), to))
LIMITED(char *, strncpy, char, (copy_padded(copy), to))
LIMITED(char *, stpncpy, char, to + copy_padded(copy))
LIMITED(char *, strncat, char, (append(copy), to))
LIMITED(size_t, strlcpy, char, copy_cut(copy, false))
LIMITED(size_t, strlcat, char, copy_cut(copy, true))

UNLIMITED(wchar_t *, wcscpy, wchar_t, (copy_whole(copy), to))
UNLIMITED(wchar_t *, wcpcpy, wchar_t, to + copy_whole(copy))
UNLIMITED(wchar_t *, wcscat, wchar_t, (append(copy), to))
LIMITED(wchar_t *, wcsncpy, wchar_t, (copy_padded(copy), to))
LIMITED(wchar_t *, wcpncpy, wchar_t, to + copy_padded(copy))
LIMITED(wchar_t *, wcsncat, wchar_t, (append(copy), to))
LIMITED(size_t, wcslcpy, wchar_t, copy_cut(copy, false))
LIMITED(size_t, wcslcat, wchar_t, copy_cut(copy, true))

CHECKED(char *, strdup, const char *from)
{
    check_string("strdup", from, NO_LIMIT, 1);
    return NEXT(strdup)(from);
}

CHECKED(char *, strndup, const char *from, size_t limit)
{
    check_string("strndup", from, limit, 1);
    return NEXT(strndup)(from, limit);
}

CHECKED(wchar_t *, wcsdup, const wchar_t *from)
{
    check_string("wcsdup", from, NO_LIMIT, WIDE);
    return NEXT(wcsdup)(from);
}
