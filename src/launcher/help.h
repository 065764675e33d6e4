#pragma once

/* Writes --help to stdout. man/render.cmake reads its list of allocator options. */
void print_help(void);
