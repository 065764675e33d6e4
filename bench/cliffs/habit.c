/* Acts out one habit on whichever allocator the process has. Prints the CPU time that a block takes once the
 * habit has settled, in nanoseconds, and the peak RSS in KiB. */
#include <stdbool.h>
#include <stdio.h>

#include "../workloads/blocks.h"
#include "../workloads/clock.h"

enum fill {
    UNTOUCHED,
    ZEROS,
    FRONT,
    BACK,
    WHOLE
};
enum lifetime {
    AT_ONCE,
    QUEUE,
    STACK,
    SPIKE
};
enum sizing {
    FIXED,
    VARIED,
    GROWN,
    SHRUNK
};

static const char *const fills[] = {"untouched", "zeros", "front", "back", "whole", NULL};
static const char *const lifetimes[] = {"at-once", "queue", "stack", "spike", NULL};
static const char *const sizings[] = {"fixed", "varied", "grown", "shrunk", NULL};

enum {
    MOST_THREADS = 64,
    /* What all threads together hold in a queue or a stack, and in a spike. */
    HELD_BYTES = 4 << 20,
    SPIKE_BYTES = 48 << 20,
    MOST_HELD_BLOCKS = 1000,
    MOST_SPIKE_BLOCKS = 50000,
    LEAST_CYCLES = 3,
};

/* Of CPU time, once to settle and once to measure: a share of the first for each thread, and the second. */
#define SHARED_SECONDS 0.02
#define OWN_SECONDS 0.002

static struct {
    size_t size, threads, blocks;
    enum fill fill;
    enum lifetime lifetime;
    enum sizing sizing;
} habit;

static void fill(char *block, size_t size)
{
    size_t length = habit.fill == FRONT || habit.fill == BACK ? size / 64 + 1 : size;
    if (habit.fill != UNTOUCHED)
        memset(block + (habit.fill == BACK ? size - length : 0), habit.fill != ZEROS, length);
}

static char *make(struct stream *stream)
{
    size_t size = habit.size - (habit.sizing == VARIED ? below(stream, habit.size / 2) : 0);
    char *block = NULL;
    for (int halvings = habit.sizing == GROWN ? 4 : 0; halvings >= 0; halvings--)
        fill(block = checked(realloc(block, size >> halvings)), size >> halvings);
    return habit.sizing == SHRUNK ? checked(realloc(block, size / 4)) : block;
}

static void cycle(struct stream *stream, char **blocks)
{
    bool keeps = habit.lifetime == QUEUE, piles = habit.lifetime >= STACK;
    for (size_t i = 0; i < habit.blocks; i++) {
        if (keeps)
            free(blocks[i]);
        blocks[i] = make(stream);
        if (!keeps && !piles)
            free(blocks[i]);
    }
    for (size_t i = 0; piles && i < habit.blocks; i++)
        free(blocks[habit.lifetime == STACK ? habit.blocks - 1 - i : i]);
}

static pthread_barrier_t phase_ended;
static struct actor {
    pthread_t thread;
    char **blocks;
    double seconds_per_block;
} actors[MOST_THREADS];

/* The clock is a system call, so it is read ever more rarely. */
static void *act(void *argument)
{
    struct actor *actor = argument;
    struct stream stream = {(uint64_t)(actor - actors), 0};
    actor->blocks = checked(calloc(habit.blocks, sizeof *actor->blocks));
    for (int phase = 0; phase < 2; phase++) {
        double start = seconds(CLOCK_THREAD_CPUTIME_ID), taken = 0;
        size_t cycles = 0;
        for (size_t goal = LEAST_CYCLES;
             taken < SHARED_SECONDS / (double)habit.threads + OWN_SECONDS; goal += goal / 2) {
            for (; cycles < goal; cycles++)
                cycle(&stream, actor->blocks);
            taken = seconds(CLOCK_THREAD_CPUTIME_ID) - start;
        }
        actor->seconds_per_block = taken / (double)(cycles * habit.blocks);
        pthread_barrier_wait(&phase_ended);
    }
    return NULL;
}

static int choice(const char *const *names, const char *name)
{
    for (int index = 0; names[index]; index++)
        if (!strcmp(names[index], name))
            return index;
    errx(2, "'%s' is none of the words that bench/README.md gives", name);
}

static size_t clamped(size_t value, size_t least, size_t most)
{
    return value < least ? least : value > most ? most : value;
}

static size_t parse_count(const char *text, size_t least, size_t most)
{
    char *end;
    size_t count = strtoul(text, &end, 10);
    if (*end || count != clamped(count, least, most))
        errx(2, "'%s' is not a number from %zu to %zu", text, least, most);
    return count;
}

/* ru_maxrss would start at the size of the process that started this one. */
static unsigned long peak_kib(void)
{
    char line[256] = "";
    FILE *status = checked(fopen("/proc/self/status", "r"));
    while (fgets(line, sizeof line, status) && strncmp(line, "VmHWM:", 6) != 0)
        continue;
    (void)fclose(status);
    return strtoul(line + 6, NULL, 10);
}

int main(int argc, char **argv)
{
    if (argc != 6)
        errx(2, "usage: bench_habit SIZE FILL LIFETIME SIZING THREADS");
    habit.size = parse_count(argv[1], 16, 1024 * MIB);
    habit.fill = choice(fills, argv[2]);
    habit.lifetime = choice(lifetimes, argv[3]);
    habit.sizing = choice(sizings, argv[4]);
    habit.threads = parse_count(argv[5], 1, MOST_THREADS);
    habit.blocks = habit.lifetime == SPIKE ? clamped(SPIKE_BYTES / habit.size, 1, MOST_SPIKE_BLOCKS)
                                           : clamped(HELD_BYTES / habit.size, 1, MOST_HELD_BLOCKS);
    habit.blocks = habit.blocks / habit.threads + 1;

    double sum = 0;
    pthread_barrier_init(&phase_ended, NULL, (unsigned)habit.threads);
    for (size_t i = 1; i < habit.threads; i++)
        actors[i].thread = start_thread(act, &actors[i]);
    act(&actors[0]);
    for (size_t i = 0; i < habit.threads; i++) {
        if (i != 0)
            pthread_join(actors[i].thread, NULL);
        sum += actors[i].seconds_per_block;
    }
    printf("%.1f %lu\n", sum / (double)habit.threads * 1e9, peak_kib());
    return 0;
}
