#include "diagnose/sys/text.h"

#include "sys/kernel.h"

#include <stdarg.h>
#include <string.h>

static const char digits[] = "0123456789abcdef";

static void add_char(struct text *text, char character)
{
    if (text->length == sizeof text->buffer)
        text_flush(text);
    text->buffer[text->length++] = character;
}

void text_add(struct text *text, const char *string)
{
    for (; *string != '\0'; string++)
        add_char(text, *string);
}

static void add_escaped(struct text *text, const char *bytes, size_t length, size_t width)
{
    for (; width > length; width--)
        add_char(text, ' ');
    for (size_t i = 0; i < length; i++) {
        uint8_t byte = (uint8_t)bytes[i];
        if (byte >= ' ' && byte <= '~' && byte != '\\')
            add_char(text, bytes[i]);
        else
            text_add(text, (char[]){'\\', 'x', digits[byte / 16], digits[byte % 16], '\0'});
    }
}

/* `conversion` is printf's: d, u or x. */
static void add_number(struct text *text, uint64_t value, char conversion, size_t width)
{
    char buffer[sizeof "18446744073709551615"], *end = buffer + sizeof buffer, *start = end;
    bool is_negative = conversion == 'd' && value > INT64_MAX;
    unsigned base = conversion == 'x' ? 16 : 10;
    for (value = is_negative ? -value : value; value != 0 || start == end; value /= base)
        *--start = digits[value % base];
    if (is_negative)
        *--start = '-';
    add_escaped(text, start, (size_t)(end - start), width);
}

// NOLINTBEGIN(clang-analyzer-valist.Uninitialized): it misses va_start in all but its first file
static void print_values(struct text *text, const char *format, va_list values)
{
    for (; *format != '\0'; format++) {
        if (*format != '%' || *++format == '%') {
            add_char(text, *format);
            continue;
        }
        size_t width = 0;
        for (; *format >= '0' && *format <= '9'; format++)
            width = 10 * width + (size_t)(*format - '0');
        if (*format == 'l') {
            add_number(text, va_arg(values, uint64_t), *++format, width);
        } else if (*format == '.') {
            size_t length = (size_t)va_arg(values, int);
            add_escaped(text, va_arg(values, const char *), length, width);
            format += strlen(".*");
        } else {
            const char *string = va_arg(values, const char *);
            add_escaped(text, string, strlen(string), width);
        }
    }
}
// NOLINTEND(clang-analyzer-valist.Uninitialized)

void print(struct text *text, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    print_values(text, format, values);
    va_end(values);
}

void print_notice(const char *format, ...)
{
    struct text text = {.descriptor = STDERR_DESCRIPTOR};
    va_list values;
    va_start(values, format);
    text_add(&text, "redoubt: ");
    print_values(&text, format, values);
    va_end(values);
    add_char(&text, '\n');
    text_flush(&text);
}

void text_flush(struct text *text)
{
    if (text->deliver != NULL)
        text->deliver(text);
    else if (text->error == 0)
        text->error = sys_write(text->descriptor, text->buffer, text->length);
    text->length = 0;
}
