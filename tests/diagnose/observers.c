/* Observers that allocate, and keep an account which must match the program's calls. */
#undef NDEBUG
#include "redoubt.h"

#include <assert.h>
#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

/* Volatile, because libc's headers promise the compiler that malloc never calls back. */
static volatile struct notice {
    size_t count;
    uintptr_t block;
    size_t size;
    const void *caller;
} allocated, freed;
static volatile size_t live_bytes;

static void note(volatile struct notice *notice, void *block, size_t size, const void *caller)
{
    assert(malloc_usable_size(block) == size); /* so it is live, in both observers */
    free(realloc(malloc(10), 5000));
    errno = EDOM;
    *notice = (struct notice){notice->count + 1, (uintptr_t)block, size, caller};
}

void redoubt_on_allocate(void *block, size_t size, const void *caller)
{
    note(&allocated, block, size, caller);
    live_bytes += size;
}

void redoubt_on_free(void *block, size_t size, const void *caller)
{
    note(&freed, block, size, caller);
    live_bytes -= size;
}

int main(void)
{
    static const size_t sizes[] = {1, 100, 104, 5000, 200000, 210000, 40 << 20, 90 << 20, 8};
    allocated.count = freed.count = live_bytes = 0;
    size_t calls = 0;
    for (int round = 0; round < 20; round++) {
        void *block = NULL;
        for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
            uintptr_t old = (uintptr_t)block;
            errno = 0;
            block = old == 0 ? calloc(1, sizes[i]) : realloc(block, sizes[i]);
            assert(errno == 0 && allocated.count == ++calls && freed.count == calls - 1);
            assert(allocated.block == (uintptr_t)block && live_bytes == sizes[i]);
            assert(old == 0 || (freed.block == old && freed.caller == allocated.caller));
            assert((uintptr_t)allocated.caller - (uintptr_t)main < 4096);
        }
        assert(realloc(block, SIZE_MAX / 4) == NULL && errno == ENOMEM && live_bytes == 8);
        free(block);
        calls++;
        assert(live_bytes == 0 && allocated.count == calls && freed.count == calls);
    }
    return redoubt_check_heap();
}
