/* Calls before the allocator's constructor, in a program whose own mmap and open allocate. */
#include "support.h"

#include <sys/syscall.h>

static void *early_blocks[3];
static int interposed_calls;

void *mmap(void *start, size_t bytes, int protection, int flags, int file, off_t offset)
{
    interposed_calls++;
    free(filled(LARGE_SIZE, 'm'));
    return (void *)syscall(SYS_mmap, start, bytes, protection, flags, file, offset);
}

int open(const char *path, int flags, int mode)
{
    interposed_calls++;
    free(strdup(path));
    return (int)syscall(SYS_openat, -100 /* AT_FDCWD */, path, flags, mode);
}

/* glibc keeps 32 keys inline, so setting the allocator's later one calls calloc. */
static void start_early(void)
{
    static const size_t sizes[] = {SMALL_SIZE, LARGE_SIZE, HUGE_SIZE};
    pthread_key_t key;
    for (int i = 0; i < 40; i++)
        assert(!pthread_key_create(&key, free));
    errno = EDOM;
    for (size_t i = 0; i < COUNT(sizes); i++)
        early_blocks[i] = filled(sizes[i], 'x');
    free(malloc(SMALL_SIZE));
    assert(errno == EDOM);
}
__attribute__((section(".preinit_array"), used)) static void (*early)(void) = start_early;

static void *allocate_once(void *unused)
{
    free(filled(SMALL_SIZE, 'x'));
    return unused;
}

void operator_delete(void *block) __asm__("_ZdlPv");

int main(void)
{
    if (!early_blocks[0])
        start_early(); /* musl runs no .preinit_array */
    /* The options were read although getenv saw nothing yet. */
    struct outcome outcome = run_in_child(operator_delete, early_blocks[0]);
    assert(preset() == PRESET_STRICT ? reported(outcome, "family mismatch") : succeeded(outcome));

    for (int i = 0; i < 100; i++)
        join_thread(start_thread(allocate_once, NULL));
    assert(heap_stats().thread_caches == 1);
    FOR_EACH (block, early_blocks)
        free(*block);
    assert(interposed_calls == 0);
    return redoubt_check_heap();
}
