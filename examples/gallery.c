/* A program for the heap profiler, whose split is known. At exit it holds 256 MiB of images,
 * 128 MiB of thumbnails, 64 MiB of tags and a 64 MiB log; it has also freed 1 GiB of scratch. */
#include <stdio.h>
#include <stdlib.h>

#define MIB ((size_t)1 << 20)
/* Inlined functions would share one frame in the picture. */
#define STEP static __attribute__((noinline)) void

/* Keeps the compiler from removing allocations that nothing uses. */
static void *volatile newest;

static void keep(void *block)
{
    if (block == NULL) {
        perror("gallery");
        exit(1);
    }
    newest = block;
}

STEP decode_image(void)
{
    keep(malloc(MIB));
}

STEP make_thumbnails(void)
{
    for (int i = 0; i < 64; i++)
        keep(malloc(8192));
}

STEP index_tags(void)
{
    for (int i = 0; i < 4096; i++)
        keep(malloc(64));
}

STEP use_scratch(void)
{
    for (int i = 0; i < 1024; i++) {
        keep(malloc(4096));
        free(newest);
    }
}

STEP extend_log(size_t bytes)
{
    static void *log;
    keep(log = realloc(log, bytes));
}

STEP import_photo(size_t number)
{
    decode_image();
    use_scratch();
    make_thumbnails();
    index_tags();
    extend_log(number * MIB / 4);
    newest = NULL;
}

int main(void)
{
    for (size_t number = 1; number <= 256; number++)
        import_photo(number);
    return 0;
}
