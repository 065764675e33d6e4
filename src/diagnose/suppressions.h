/* The file of the option `leak_suppressions`. docs/diagnostics.md gives its form. */
#pragma once

#include "diagnose/journal.h"

/* At start-up. Returns the entries as KIND:PATTERN, each with its terminator and then an empty one; or NULL. It names
 * on stderr a file that it cannot read, and each bad line. */
const char *suppressions_read(const char *path);

/* Whether one of this kind, which is "leak" or a misuse's name, matches the module or the function of any frame. */
bool suppressions_cover(const char *entries, const char *kind, const uintptr_t *frames,
                        size_t depth);
