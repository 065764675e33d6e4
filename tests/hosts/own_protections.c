/* Frees blocks in which a page is still protected, as coroutine stacks have. That needs an
 * mmap_threshold below their size. */
#include "support.h"

#include <sys/mman.h>

int main(void)
{
    for (int round = 0; round < 200; round++) {
        char *stack = filled(MIB, 'x');
        assert(!mprotect(stack + page_size() - (uintptr_t)stack % page_size(), page_size(),
                         PROT_NONE));
        free(stack);
    }
    mallopt(M_MMAP_THRESHOLD, 32 * MIB); /* realloc still gives it a mapping */
    char *grown = realloc(filled(100 * KIB, 'x'), 4 * MIB);
    assert(!mprotect(grown + MIB - (uintptr_t)grown % page_size(), 2 * MIB, PROT_NONE));
    free(grown);
    return redoubt_check_heap();
}
