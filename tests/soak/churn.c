/* Mixed churn over a bounded set of live blocks. Each cycle passes through the same phases, and
 * prints its peak RSS in KiB and its peak number of mappings. A phase starts new threads, which
 * resize and free the blocks of earlier threads and of each other. */
#include <err.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum {
    THREADS = 4,
    SLOTS = 40000,
    PINNED_SLOTS = 2000,
    REST_PER_WORK = 4
};

/* A block starts with its size, and the rest repeats the size's low byte. */
struct block {
    size_t size;
    unsigned char bytes[];
};

/* Each thread makes `steps` changes among the first `slots`. The later slots keep what earlier
 * phases left, so sizes and lifetimes interleave. */
static const struct phase {
    size_t least_size, doublings, slots, steps;
} phases[] = {
    {16, 5, SLOTS, 30000}, {512, 5, 6000, 4000}, {16 << 10, 6, 200, 150},
    {16, 10, 12000, 8000}, {1 << 20, 3, 4, 3},
};

/* A thread owns a block from the exchange that takes it out until the one that puts it back. */
static struct block *_Atomic slots[SLOTS], *_Atomic pinned[PINNED_SLOTS];
static atomic_uint next_seed;

static void verify(const struct block *block, size_t size)
{
    for (size_t i = 0; i < size - sizeof *block; i += 61)
        if (block->bytes[i] != (unsigned char)block->size)
            errx(1, "a block of %zu bytes lost its contents", block->size);
}

static void drop(struct block *block)
{
    if (block)
        verify(block, block->size);
    free(block);
}

/* Replaces `old`, which may be NULL, by one of four entry points. */
static struct block *replace(struct block *old, size_t size, unsigned choice)
{
    void *memory = NULL;
    if (choice % 4 == 0 && old) {
        size_t kept = old->size < size ? old->size : size;
        if ((memory = realloc(old, size)))
            verify(memory, kept);
    } else {
        drop(old);
        if (choice % 4 == 1 && (memory = calloc(1, size)))
            verify(memory, size); /* its size field is zero, and so must the rest be */
        else if (choice % 16 == 2)
            memory = aligned_alloc((size_t)32 << choice / 16 % 8, size);
        else if (choice % 4 != 1)
            memory = malloc(size);
    }
    if (!memory)
        errx(1, "out of memory");
    struct block *block = memset(memory, (unsigned char)size, size);
    block->size = size;
    return block;
}

static size_t below(unsigned *seed, size_t bound)
{
    return (size_t)rand_r(seed) % bound;
}

static void *work(void *argument)
{
    const struct phase *phase = argument;
    unsigned seed = next_seed++ * 2654435761U;
    for (size_t step = 0; step < phase->steps; step++) {
        size_t base = phase->least_size << below(&seed, phase->doublings);
        /* A few small blocks last for many cycles, and pin the memory around them. */
        struct block *_Atomic *slot = base < 1024 && below(&seed, 500) == 0
                                          ? &pinned[below(&seed, PINNED_SLOTS)]
                                          : &slots[below(&seed, phase->slots)];
        struct block *old = atomic_exchange(slot, NULL);
        drop(atomic_exchange(slot, replace(old, base + below(&seed, base), rand_r(&seed))));
    }
    return NULL;
}

/* The child inherits the heap in mid-use, and must be able to go on with it. */
static void fork_and_work(const struct phase *phase)
{
    pid_t child = fork();
    if (child == 0) {
        work((void *)phase);
        _exit(0);
    }
    int status;
    if (child < 0 || waitpid(child, &status, 0) != child || status != 0)
        errx(1, "a forked child failed");
}

static void run_phase(const struct phase *phase)
{
    pthread_t threads[THREADS];
    for (size_t i = 0; i < THREADS; i++)
        if (pthread_create(&threads[i], NULL, work, (void *)phase))
            errx(1, "cannot start a thread");
    if (phase->slots < 1000)
        fork_and_work(phase);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}

/* Raises the two peaks to the present figures. */
static void sample(size_t *peak_rss_kib, size_t *peak_mappings)
{
    size_t rss_kib = 0, mappings = 0;
    char line[256];
    FILE *file = fopen("/proc/self/smaps", "r");
    if (!file)
        err(1, "/proc/self/smaps");
    while (fgets(line, sizeof line, file)) {
        if (!strncmp(line, "Rss:", 4)) {
            rss_kib += strtoul(line + 4, NULL, 10);
            mappings++;
        }
    }
    (void)fclose(file);
    *peak_rss_kib = rss_kib > *peak_rss_kib ? rss_kib : *peak_rss_kib;
    *peak_mappings = mappings > *peak_mappings ? mappings : *peak_mappings;
}

int main(int argc, char **argv)
{
    long seconds = argc == 2 ? strtol(argv[1], NULL, 10) : 0;
    if (seconds <= 0)
        errx(2, "usage: churn SECONDS");
    for (time_t end = time(NULL) + seconds; time(NULL) < end;) {
        size_t rss_kib = 0, mappings = 0;
        for (size_t i = 0; i < sizeof phases / sizeof *phases; i++) {
            clock_t start = clock();
            run_phase(&phases[i]);
            sample(&rss_kib, &mappings);
            /* Resting lets decay run, and leaves most of a core free. Ticks are microseconds. */
            usleep((useconds_t)(clock() - start) * REST_PER_WORK);
        }
        drop(replace(NULL, (33 << 20) + next_seed % 4096 * 1024, 3)); /* a huge block */
        printf("%zu %zu\n", rss_kib, mappings);
    }
    return 0;
}
