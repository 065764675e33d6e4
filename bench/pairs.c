/* Loops that allocate blocks and free them, for cachegrind to count.
 *
 * Each loop runs in a child, for which cachegrind writes a file of its own; a fork costs far less
 * than starting valgrind again. Prints each child's pid, number of pairs, and allocating call. */
#include <err.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

/* The short loop is long enough to fill caches and quarantines, which the difference leaves out. */
enum {
    LENGTHS = 2,
    SHORT_LOOP = 20000,
    LONG_LOOP = 60000,
    BATCH_BLOCKS = 4000, /* divides both */
    MIXED_BLOCKS = 1024
};

#define KINDS(KIND)                                                                                \
    KIND(tiny, malloc(32))                                                                         \
    KIND(small, malloc(200))                                                                       \
    KIND(medium, malloc(2000))                                                                     \
    KIND(large, malloc(40000))                                                                     \
    KIND(zeroed, calloc(1, 32))                                                                    \
    KIND(aligned, aligned_alloc(64, 100))

#define DEFINE_LOOP(name, call)                                                                    \
    static void name(size_t pairs)                                                                 \
    {                                                                                              \
        while (pairs--)                                                                            \
            free(call);                                                                            \
    }
KINDS(DEFINE_LOOP)

/* Too many blocks for a thread cache, so each comes from its slab and goes back there. */
static void batch(size_t pairs)
{
    static void *blocks[BATCH_BLOCKS];
    for (; pairs > 0; pairs -= BATCH_BLOCKS) {
        for (size_t i = 0; i < BATCH_BLOCKS; i++)
            blocks[i] = malloc(32);
        for (size_t i = 0; i < BATCH_BLOCKS; i++)
            free(blocks[i]);
    }
}

/* Replaces a random block with one of 8 to 511 bytes. Each doubling is as likely as the next. */
static void mixed(size_t pairs)
{
    static void *blocks[MIXED_BLOCKS];
    for (uint64_t random = 1; pairs--;) {
        random = random * 6364136223846793005U + 1442695040888963407U;
        void **block = &blocks[random >> 54];
        size_t base = (size_t)8 << ((random >> 38 & 0xffff) * 6 >> 16);
        free(*block);
        *block = malloc(base + (random >> 28 & (base - 1)));
    }
}

#define TABLE_ROW(name, call) {#call, name},
static const struct {
    const char *call;
    void (*loop)(size_t pairs);
} kinds[] = {KINDS(TABLE_ROW){"batch of malloc(32)", batch}, {"mixed sizes", mixed}};

static pid_t run_in_child(void (*loop)(size_t pairs), size_t pairs)
{
    pid_t child = fork();
    if (child == 0) {
        loop(pairs);
        _exit(0);
    }
    int status;
    if (child < 0 || waitpid(child, &status, 0) != child || status != 0)
        errx(1, "a child process failed");
    return child;
}

int main(void)
{
    static const size_t lengths[LENGTHS] = {SHORT_LOOP, LONG_LOOP};
    free(malloc(1)); /* the allocator starts once, not in every child */
    for (size_t kind = 0; kind < sizeof kinds / sizeof *kinds; kind++) {
        /* A child inherits its parent's count, so nothing is printed between the two. */
        pid_t children[LENGTHS];
        for (size_t i = 0; i < LENGTHS; i++)
            children[i] = run_in_child(kinds[kind].loop, lengths[i]);
        for (size_t i = 0; i < LENGTHS; i++)
            printf("%d %zu %s\n", children[i], lengths[i], kinds[kind].call);
    }
    return 0;
}
