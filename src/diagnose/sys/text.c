#include "diagnose/sys/text.h"

#include "sys/kernel.h"

static const char digits[] = "0123456789abcdef";

static void add_char(struct text *text, char character)
{
    if (text->length == sizeof text->buffer)
        text_flush(text);
    text->buffer[text->length++] = character;
}

static void add_number(struct text *text, uint64_t value, unsigned base)
{
    char reversed[20];
    size_t count = 0;
    do {
        reversed[count++] = digits[value % base];
        value /= base;
    } while (value != 0);
    while (count > 0)
        add_char(text, reversed[--count]);
}

void text_add(struct text *text, const char *string)
{
    for (; *string != '\0'; string++)
        add_char(text, *string);
}

void text_add_decimal(struct text *text, uint64_t value)
{
    add_number(text, value, 10);
}

void text_add_signed(struct text *text, int64_t value)
{
    if (value < 0)
        add_char(text, '-');
    add_number(text, value < 0 ? -(uint64_t)value : (uint64_t)value, 10);
}

void text_add_escaped(struct text *text, const char *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        uint8_t byte = (uint8_t)bytes[i];
        if (byte >= ' ' && byte <= '~' && byte != '\\') {
            add_char(text, bytes[i]);
        } else {
            text_add(text, "\\x");
            add_char(text, digits[byte / 16]);
            add_char(text, digits[byte % 16]);
        }
    }
}

void text_flush(struct text *text)
{
    if (text->deliver != NULL)
        text->deliver(text);
    else if (text->error == 0)
        text->error = sys_write(text->descriptor, text->buffer, text->length);
    text->length = 0;
}
