#include "bounds/format.h"

#include "bounds/check.h"

#include <limits.h>
#include <stdlib.h>

enum {
    MAX_VALUES = 64
};

/* What va_arg must tell apart. */
enum kind {
    KIND_UNKNOWN,
    KIND_INT,
    KIND_LONG,
    KIND_POINTER,
    KIND_DOUBLE,
    KIND_LONG_DOUBLE,
};

/* Values are numbered from 1, as in "%1$s", and 0 is none. */
struct string {
    uint8_t value;
    uint8_t precision_value;
    uint8_t unit;
    int precision; /* negative for none */
};

struct scan {
    const char *at;
    size_t unit;
    unsigned taken;    /* values, by conversions that give no number */
    bool has_numbered; /* some conversion gave one */
    uint8_t kinds[MAX_VALUES + 1];
    size_t string_count;
    struct string strings[MAX_VALUES];
};

/* Relaxed: glibc too expects a registration to come before its use. */
static bool registered[UCHAR_MAX + 1], is_any_registered;

void format_note_registration(uint32_t first_letter)
{
    if (first_letter <= UCHAR_MAX)
        store_relaxed(&registered[first_letter], true);
    store_relaxed(&is_any_registered, true);
}

static bool is_registered(uint32_t letter)
{
    return letter <= UCHAR_MAX && load_relaxed(&registered[letter]);
}

bool format_may_call_back(const char *format)
{
    for (; load_relaxed(&is_any_registered) && format != NULL && *format != '\0'; format++) {
        if (is_registered((uint8_t)*format))
            return true;
    }
    return false;
}

static uint32_t letter(const struct scan *scan)
{
    return scan->unit == 1 ? (uint8_t)*scan->at : (uint32_t) * (const wchar_t *)scan->at;
}

static bool accept(struct scan *scan, uint32_t wanted)
{
    bool is_there = letter(scan) == wanted;
    scan->at += is_there ? scan->unit : 0;
    return is_there;
}

/* Stops at INT_MAX. */
static int read_number(struct scan *scan)
{
    size_t number = 0;
    for (; letter(scan) >= '0' && letter(scan) <= '9'; scan->at += scan->unit)
        number = size_min(10 * number + (letter(scan) - '0'), INT_MAX);
    return (int)number;
}

/* The N of "N$", or 0. */
static unsigned read_position(struct scan *scan)
{
    const char *start = scan->at;
    int number = read_number(scan);
    if (number != 0 && accept(scan, '$'))
        return (unsigned)number;
    scan->at = start;
    return 0;
}

/* Notes the kind of a value and returns its number, or 0 if the scan cannot go on. */
static uint8_t take(struct scan *scan, unsigned position, enum kind kind)
{
    scan->has_numbered |= position != 0;
    position = position != 0 ? position : ++scan->taken;
    if (position > MAX_VALUES || (scan->has_numbered && scan->taken != 0))
        return 0;
    scan->kinds[position] = (uint8_t)kind;
    return (uint8_t)position;
}

static void skip_flags(struct scan *scan)
{
    for (uint32_t flag; (flag = letter(scan)) == '-' || flag == '+' || flag == ' ' || flag == '#' ||
                        flag == '0' || flag == '\'' || flag == 'I';)
        scan->at += scan->unit;
}

enum modifier {
    MODIFIER_NONE,
    MODIFIER_SHORT,
    MODIFIER_LONG,
    MODIFIER_LONGEST, /* ll, q and L */
    MODIFIER_TYPE,    /* j, z and t */
};

static enum modifier read_modifier(struct scan *scan)
{
    if (accept(scan, 'l'))
        return accept(scan, 'l') ? MODIFIER_LONGEST : MODIFIER_LONG;
    if (accept(scan, 'h')) {
        accept(scan, 'h');
        return MODIFIER_SHORT;
    }
    if (accept(scan, 'L') || accept(scan, 'q'))
        return MODIFIER_LONGEST;
    return accept(scan, 'z') || accept(scan, 'j') || accept(scan, 't') ? MODIFIER_TYPE
                                                                       : MODIFIER_NONE;
}

static enum kind kind_of(uint32_t conversion, enum modifier modifier)
{
    // clang-format off
    switch (conversion) {
    case 'd': case 'i': case 'o': case 'u': case 'x': case 'X':
        return modifier >= MODIFIER_LONG ? KIND_LONG : KIND_INT;
    case 'c': case 'C':
        return KIND_INT;
    case 'a': case 'A': case 'e': case 'E': case 'f': case 'F': case 'g': case 'G':
        return modifier == MODIFIER_LONGEST ? KIND_LONG_DOUBLE : KIND_DOUBLE;
    case 's': case 'S':
        return modifier == MODIFIER_NONE || modifier == MODIFIER_LONG ? KIND_POINTER : KIND_UNKNOWN;
    case 'p': case 'n':
        return KIND_POINTER;
    default:
        return KIND_UNKNOWN;
    }
    // clang-format on
}

/* Reads what follows a '%'. False if the scan cannot go on. */
static bool read_conversion(struct scan *scan)
{
    struct string string = {.precision = -1};
    unsigned position = read_position(scan);
    skip_flags(scan);
    if (accept(scan, '*') && take(scan, read_position(scan), KIND_INT) == 0)
        return false;
    read_number(scan);
    if (accept(scan, '.')) {
        if (!accept(scan, '*'))
            string.precision = read_number(scan);
        else if ((string.precision_value = take(scan, read_position(scan), KIND_INT)) == 0)
            return false;
    }
    bool has_own_modifier = is_registered(letter(scan));
    enum modifier modifier = read_modifier(scan);
    if (has_own_modifier || is_registered(letter(scan)))
        return false;
    if (accept(scan, '%') || accept(scan, 'm'))
        return true;
    uint32_t conversion = letter(scan);
    enum kind kind = kind_of(conversion, modifier);
    if (kind == KIND_UNKNOWN || (string.value = take(scan, position, kind)) == 0)
        return false;
    scan->at += scan->unit;
    if (conversion == 's' || conversion == 'S') {
        string.unit = conversion == 'S' || modifier == MODIFIER_LONG ? WIDE : 1;
        scan->strings[scan->string_count++] = string;
    }
    return scan->string_count < MAX_VALUES;
}

static bool find_conversion(struct scan *scan)
{
    scan->at = scan->unit == 1 ? strchr(scan->at, '%')
                               : (const char *)wcschr((const wchar_t *)scan->at, '%');
    return scan->at != NULL && accept(scan, '%');
}

union value {
    int number;
    const void *pointer;
};

/* Fills `fetched` up to the first value of unknown kind, and returns that one's number. */
static size_t fetch(const struct scan *scan, va_list values, union value *fetched)
{
    va_list rest;
    va_copy(rest, values);
    size_t at = 1;
    fetched[0].pointer = NULL;
    // NOLINTBEGIN(bugprone-branch-clone, clang-analyzer-valist.Uninitialized): it sees no types
    for (; at <= MAX_VALUES && scan->kinds[at] != KIND_UNKNOWN; at++) {
        fetched[at].pointer = NULL;
        if (scan->kinds[at] == KIND_POINTER)
            fetched[at].pointer = va_arg(rest, const void *);
        else if (scan->kinds[at] == KIND_INT)
            fetched[at].number = va_arg(rest, int);
        else if (scan->kinds[at] == KIND_LONG)
            (void)va_arg(rest, long);
        else if (scan->kinds[at] == KIND_DOUBLE)
            (void)va_arg(rest, double);
        else
            (void)va_arg(rest, long double);
    }
    // NOLINTEND(bugprone-branch-clone, clang-analyzer-valist.Uninitialized)
    va_end(rest);
    return at;
}

/* The letters that a precision is sure to read. In a narrow format it counts bytes of output. */
static size_t limit_of(int precision, size_t string_unit, size_t format_unit)
{
    if (precision < 0)
        return NO_LIMIT;
    return string_unit > format_unit ? (size_t)precision / MB_CUR_MAX : (size_t)precision;
}

static NEVER_INLINE void check_strings(const char *call, const void *format, size_t unit,
                                       va_list values)
{
    struct scan scan;
    scan.at = format;
    scan.unit = unit;
    scan.string_count = scan.taken = 0;
    scan.has_numbered = false;
    __builtin_memset(scan.kinds, KIND_UNKNOWN, sizeof scan.kinds);
    while (find_conversion(&scan) && read_conversion(&scan))
        continue;
    union value fetched[MAX_VALUES + 1];
    size_t end = scan.string_count != 0 ? fetch(&scan, values, fetched) : 0;
    for (const struct string *string = scan.strings; string < scan.strings + scan.string_count;
         string++) {
        if (string->value >= end || string->precision_value >= end)
            continue;
        int precision = string->precision_value != 0 ? fetched[string->precision_value].number
                                                     : string->precision;
        check_string(call, fetched[string->value].pointer, limit_of(precision, string->unit, unit),
                     string->unit);
    }
}

void check_format(const char *call, const void *format, size_t unit, va_list values)
{
    if (format == NULL) /* glibc answers with an error */
        return;
    check_string(call, format, NO_LIMIT, unit);
    if (unit != 1 || strchr(format, 's') != NULL || strchr(format, 'S') != NULL)
        check_strings(call, format, unit, values);
}
