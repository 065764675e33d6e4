/* Wraps some of the allocator's functions, as memory counters do, and leaves the others. */
#include <malloc.h>
#include <stdio.h>

void *inner_malloc(size_t size) __asm__("__libc_malloc");
void inner_free(void *block) __asm__("__libc_free");

void *malloc(size_t size)
{
    return inner_malloc(size);
}

void free(void *block)
{
    inner_free(block);
}

int main(void)
{
    free(calloc(1, 100));
    void *block = malloc(100);
    printf("%zu\n", malloc_usable_size(block));
    free(block);
    return 0;
}
