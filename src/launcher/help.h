/* The launcher's help, and the way that it shows an option's value. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Fails if it cannot be written. */
void print_help(void);
/* Only a whole list has the options for testing Redoubt itself. */
void print_option_list(bool is_whole);
/* Allocates the text of a number, for a size with the largest unit that is exact. */
char *number_text(uint64_t value, bool is_size);
