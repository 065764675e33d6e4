/* The end of a report, in the sanitizers' form, by which tools group crashes. */
#pragma once

#include "diagnose/sys/text.h"

/* `redoubt symbolize` drops the line that has this. */
#define SYMBOLIZE_HINT "  `redoubt symbolize` turns these frames into functions and lines\n"

/* Returns its hash, which is equal for equal kinds and first frames, in any run of the same builds, wherever they are installed. `size`
 * stands in for a stack that has no frames. */
uint64_t summary_line_write(struct text *text, const char *kind, const uintptr_t *frames,
                            size_t depth, size_t size);
