/* glibc's malloc, and the one cost that an allocator which wipes cannot avoid. Preloaded, it clears each
 * freed block, or where PURGES is 1 gives the block's whole pages back and clears the rest. */
#include <malloc.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

enum {
    PAGE_BYTES = 4096,
    IS_MMAPPED = 2 /* in the word before a block; such a block's pages go back anyway */
};

void __libc_free(void *block); // NOLINT(bugprone-reserved-identifier)

void free(void *block)
{
    char *start = block, *end = start + malloc_usable_size(block);
    if (block && !(((size_t *)block)[-1] & IS_MMAPPED)) {
        char *first = start + -(uintptr_t)start % PAGE_BYTES,
             *last = end - (uintptr_t)end % PAGE_BYTES;
        if (first < last && PURGES && madvise(first, (size_t)(last - first), MADV_DONTNEED) == 0) {
            explicit_bzero(last, (size_t)(end - last));
            end = first;
        }
        explicit_bzero(start, (size_t)(end - start));
    }
    __libc_free(block);
}
