/* The sources of a printf: its format, and the strings that the format names. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Leaves `values` as they were. `unit` is the width of the format's letters. It goes as far as it
 * understands the format, since a program may register conversions of its own. */
void check_format(const char *call, const void *format, size_t unit, va_list values);

/* The program has given a conversion or a modifier a meaning of its own. A scan ends at that letter. */
void format_note_registration(uint32_t first_letter);
/* Whether printing may run such code of the program's. */
bool format_may_call_back(const char *format);
