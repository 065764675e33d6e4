/* Turns the frames of a report into functions, files and lines. */
#pragma once

#include <stdio.h>

/* Copies `in` to `out` a line at a time, and expands the lines that are frames. Returns 0, or 1
 * after a message if there is no symbolizer (frames are then copied as they are) or I/O failed. */
int symbolize_stream(FILE *in, FILE *out);
