/* Part of the shared libraries only. Under --as-needed, which many compilers pass by default, the linker
 * drops a library that the program takes nothing from, and a program need not name malloc. Every
 * program names this function of libc's, so to stand in front of it keeps the allocator in the link. */
#include "sys/compiler.h"
#include "sys/modules.h"

typedef int start_function(void *main, int argc, char **argv, void *init, void *fini,
                           void *loader_fini, void *stack_end);

// NOLINTBEGIN(bugprone-reserved-identifier)
EXPORT start_function __libc_start_main;

int __libc_start_main(void *main, int argc, char **argv, void *init, void *fini, void *loader_fini,
                      void *stack_end)
{
    return ((start_function *)next_definition(__func__))(main, argc, argv, init, fini, loader_fini,
                                                         stack_end);
}
// NOLINTEND(bugprone-reserved-identifier)
