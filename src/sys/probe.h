/* USDT probes: a nop, and a note that tells bpftrace, perf and gdb where it and its two arguments
 * are. The note is written out here so that the build does not need SystemTap's header. */
#pragma once

#include <stdint.h>

/* Tools find how far the module has moved from the one byte in .stapsdt.base. */
#define PROBE(name, first, second)                                                                 \
    __asm__ volatile("990: nop\n"                                                                  \
                     ".pushsection .note.stapsdt, \"?\", \"note\"\n"                               \
                     ".balign 4\n"                                                                 \
                     ".4byte 8, 992f - 991f, 3\n"                                                  \
                     ".asciz \"stapsdt\"\n"                                                        \
                     "991: .8byte 990b, _.stapsdt.base, 0\n"                                       \
                     ".asciz \"redoubt\", \"" #name "\", \"8@%0 8@%1\"\n"                          \
                     "992: .balign 4\n"                                                            \
                     ".popsection\n"                                                               \
                     ".ifndef _.stapsdt.base\n"                                                    \
                     ".pushsection .stapsdt.base, \"aG\", \"progbits\", .stapsdt.base, comdat\n"   \
                     ".weak _.stapsdt.base\n"                                                      \
                     ".hidden _.stapsdt.base\n"                                                    \
                     "_.stapsdt.base: .space 1\n"                                                  \
                     ".popsection\n"                                                               \
                     ".endif"                                                                      \
                     :                                                                             \
                     : "r"((uint64_t)(first)), "r"((uint64_t)(second)))
