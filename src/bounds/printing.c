/* The printf family. */
#include "bounds/check.h"
#include "bounds/checked.h"
#include "bounds/format.h"

#include <errno.h>

/* What a _chk form adds. Its flag makes libc refuse %n in a writable format, so it must get there. */
struct fortified {
    int flag;
    size_t object_count;
};

#define PLAIN NULL
#define FORTIFIED(object_count) (&(struct fortified){flag, object_count})

/* NEXT, for a function that is defined further down. */
#define NEXT_AS(name, parameters) ((int (*)(UNWRAP parameters))next_address(NEXT_##name))

static int next_vsnprintf(char *to, size_t bytes, const struct fortified *fortified,
                          const char *format, va_list values)
{
#ifdef __GLIBC__
    if (fortified != PLAIN)
        return NEXT_AS(__vsnprintf_chk, (char *, size_t, int, size_t, const char *, va_list))(
            to, bytes, fortified->flag, fortified->object_count, format, values);
#endif
    (void)fortified;
    return NEXT_AS(vsnprintf, (char *, size_t, const char *, va_list))(to, bytes, format, values);
}

static int next_vsprintf(char *to, const struct fortified *fortified, const char *format,
                         va_list values)
{
#ifdef __GLIBC__
    if (fortified != PLAIN)
        return NEXT_AS(__vsprintf_chk, (char *, int, size_t, const char *, va_list))(
            to, fortified->flag, fortified->object_count, format, values);
#endif
    (void)fortified;
    return NEXT_AS(vsprintf, (char *, const char *, va_list))(to, format, values);
}

static int next_vswprintf(wchar_t *to, size_t count, const struct fortified *fortified,
                          const wchar_t *format, va_list values)
{
#ifdef __GLIBC__
    if (fortified != PLAIN)
        return NEXT_AS(__vswprintf_chk, (wchar_t *, size_t, int, size_t, const wchar_t *, va_list))(
            to, count, fortified->flag, fortified->object_count, format, values);
#endif
    (void)fortified;
    return NEXT_AS(vswprintf, (wchar_t *, size_t, const wchar_t *, va_list))(to, count, format,
                                                                             values);
}

/* Formats once to no buffer, and checks that as much of it as `limit` allows fits. False if the
 * formatting fails, and then there is no telling how much it would write first. */
static bool check_output(const char *call, char *to, size_t limit,
                         const struct fortified *fortified, const char *format, va_list values)
{
    int saved_errno = errno; /* for %m */
    va_list copy;
    va_copy(copy, values);
    int length = next_vsnprintf(NULL, 0, fortified, format, copy);
    va_end(copy);
    errno = saved_errno;
    if (length >= 0)
        check(call, to, size_min((size_t)length + 1, limit), USE_WRITE);
    return length >= 0;
}

/* Not a single snprintf with the room as its size: that would clear the buffer first, and programs
 * append with sprintf(buffer, "%s...", buffer). */
static int print_unbounded(const char *call, char *to, const struct fortified *fortified,
                           const char *format, va_list values)
{
    check_format(call, format, 1, values);
    if (UNLIKELY(format_may_call_back(format))) { /* which must not happen twice */
        size_t room = check(call, to, 1, USE_WRITE);
        int length = next_vsprintf(to, fortified, format, values);
        check_filled(call, to, length >= 0 ? (size_t)length + 1 : 0, room);
        return length;
    }
    if (room_at_least(to) == ROOM_UNKNOWN ||
        check_output(call, to, NO_LIMIT, fortified, format, values))
        return next_vsprintf(to, fortified, format, values);
    size_t room = check(call, to, 1, USE_WRITE);
    return next_vsnprintf(to, fortified != PLAIN ? size_min(room, fortified->object_count) : room,
                          fortified, format, values);
}

static int print_bounded(const char *call, char *to, size_t bytes,
                         const struct fortified *fortified, const char *format, va_list values)
{
    check_format(call, format, 1, values);
    size_t room = check(call, to, bytes, USE_BUFFER);
    if (UNLIKELY(bytes > room))
        check_output(call, to, bytes, fortified, format, values);
    return next_vsnprintf(to, size_min(bytes, room), fortified, format, values);
}

/* swprintf cannot measure. It fails when the output does not fit, and then sets no EILSEQ. */
static int print_wide(const char *call, wchar_t *to, size_t count,
                      const struct fortified *fortified, const wchar_t *format, va_list values)
{
    check_format(call, format, WIDE, values);
    size_t bytes = size_product(count, WIDE);
    size_t room = check(call, to, bytes, USE_BUFFER);
    if (LIKELY(bytes <= room))
        return next_vswprintf(to, count, fortified, format, values);
    int length = next_vswprintf(to, room / WIDE, fortified, format, values);
    if (length < 0 && errno != EILSEQ)
        judge(call, to, (room / WIDE + 1) * WIDE, USE_WRITE);
    return length;
}

/* Defines a function that takes `...` and its form that takes a va_list. `result` is an expression
 * in the parameters, `call` and `values`. */
#define PRINTER(name, list_name, call_name, result, ...)                                           \
    CHECKED(int, list_name, __VA_ARGS__, va_list values)                                           \
    {                                                                                              \
        const char *call = "v" call_name;                                                          \
        return result;                                                                             \
    }                                                                                              \
    CHECKED(int, name, __VA_ARGS__, ...)                                                           \
    {                                                                                              \
        const char *call = call_name;                                                              \
        va_list values;                                                                            \
        va_start(values, format);                                                                  \
        int length = result;                                                                       \
        va_end(values);                                                                            \
        return length;                                                                             \
    }

/* For the functions that have sources alone. */
#define PASS_ON(next, ...) (check_format(call, format, 1, values), next(__VA_ARGS__, values))

PRINTER(sprintf, vsprintf, "sprintf", print_unbounded(call, to, PLAIN, format, values), char *to,
        const char *format)
PRINTER(snprintf, vsnprintf, "snprintf", print_bounded(call, to, bytes, PLAIN, format, values),
        char *to, size_t bytes, const char *format)
PRINTER(swprintf, vswprintf, "swprintf", print_wide(call, to, count, PLAIN, format, values),
        wchar_t *to, size_t count, const wchar_t *format)
PRINTER(asprintf, vasprintf, "asprintf", PASS_ON(NEXT(vasprintf), to, format), char **to,
        const char *format)
PRINTER(printf, vprintf, "printf", PASS_ON(NEXT(vprintf), format), const char *format)
PRINTER(fprintf, vfprintf, "fprintf", PASS_ON(NEXT(vfprintf), stream, format), FILE *stream,
        const char *format)
PRINTER(dprintf, vdprintf, "dprintf", PASS_ON(NEXT(vdprintf), file, format), int file,
        const char *format)

#ifdef __GLIBC__
PRINTER(__sprintf_chk, __vsprintf_chk, "sprintf",
        print_unbounded(call, to, FORTIFIED(object_bytes), format, values), char *to, int flag,
        size_t object_bytes, const char *format)
PRINTER(__snprintf_chk, __vsnprintf_chk, "snprintf",
        print_bounded(call, to, bytes, FORTIFIED(object_bytes), format, values), char *to,
        size_t bytes, int flag, size_t object_bytes, const char *format)
PRINTER(__swprintf_chk, __vswprintf_chk, "swprintf",
        print_wide(call, to, count, FORTIFIED(object_count), format, values), wchar_t *to,
        size_t count, int flag, size_t object_count, const wchar_t *format)
PRINTER(__asprintf_chk, __vasprintf_chk, "asprintf",
        PASS_ON(NEXT(__vasprintf_chk), to, flag, format), char **to, int flag, const char *format)
PRINTER(__printf_chk, __vprintf_chk, "printf", PASS_ON(NEXT(__vprintf_chk), flag, format), int flag,
        const char *format)
PRINTER(__fprintf_chk, __vfprintf_chk, "fprintf",
        PASS_ON(NEXT(__vfprintf_chk), stream, flag, format), FILE *stream, int flag,
        const char *format)
PRINTER(__dprintf_chk, __vdprintf_chk, "dprintf", PASS_ON(NEXT(__vdprintf_chk), file, flag, format),
        int file, int flag, const char *format)

CHECKED(int, register_printf_specifier, int letter, void *print, void *describe)
{
    format_note_registration((uint32_t)letter);
    return NEXT(register_printf_specifier)(letter, print, describe);
}

CHECKED(int, register_printf_function, int letter, void *print, void *describe)
{
    format_note_registration((uint32_t)letter);
    return NEXT(register_printf_function)(letter, print, describe);
}

CHECKED(int, register_printf_modifier, const wchar_t *letters)
{
    format_note_registration((uint32_t)letters[0]);
    return NEXT(register_printf_modifier)(letters);
}
#endif
