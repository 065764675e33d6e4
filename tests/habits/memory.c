/* Habits that cost memory, addresses or page faults. */
#include "habits.h"

#include <err.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

static void spike(size_t bytes, size_t size)
{
    size_t count = bytes / size;
    void **blocks = new_table(count);
    for (size_t i = 0; i < count; i++)
        blocks[i] = filled(size);
    for (size_t i = 0; i < count; i++)
        free(blocks[i]);
    munmap(blocks, count * sizeof *blocks);
}

static void fill_then_free(size_t size)
{
    spike(48 * MIB, size);
}

/* Neither makes a call after the spike. */
double idle_after_spike(size_t size)
{
    spike(200 * MIB, size);
    return resident_mib();
}

double addresses_after_spike(size_t size)
{
    spike(400 * MIB, size);
    return process_mib("status", "VmSize:");
}

/* mlockall counts these against a limit that is commonly 8 MiB. */
double addresses_at_start(size_t size)
{
    free(filled(100));
    free(filled(size));
    return process_mib("status", "VmSize:");
}

/* What 500 blocks add when one byte of each is written, in a heap whose earlier blocks were filled. */
double sparse_after_dense(size_t size)
{
    fill_then_free(size);
    double before = resident_mib();
    for (int i = 0; i < 500; i++) {
        char *block = malloc(size);
        if (block)
            *block = 1;
    }
    double added = resident_mib() - before;
    return added > 0 ? added : 0;
}

static void use_many_sizes(size_t largest)
{
    for (int round = 0; round < 40; round++) {
        for (size_t size = 16; size < largest; size += size / 8)
            free(filled(size));
    }
}

double idle_threads(size_t threads)
{
    take_turns(threads, use_many_sizes, 40 * KIB);
    return resident_mib();
}

static void use_one_block(size_t size)
{
    free(filled(size));
}

/* What a thread costs that has used one block, with its stack. */
double new_threads(size_t threads)
{
    take_turns(64, use_one_block, 64); /* which makes all the arenas */
    double before = resident_mib();
    take_turns(threads, use_one_block, 64);
    return (resident_mib() - before) * KIB / (double)threads;
}

static pthread_barrier_t all_busy;

/* Replaces blocks at random among 500, with as many between each two powers of two up to 32 KiB. */
static void *replace_blocks(void *seed)
{
    unsigned random = (unsigned)(uintptr_t)seed;
    void **blocks = new_table(500);
    for (int step = 0; step < 50000; step++) {
        void **block = &blocks[rand_r(&random) % 500];
        size_t most = (size_t)16 << rand_r(&random) % 12;
        free(*block);
        *block = filled(1 + (size_t)rand_r(&random) % most);
    }
    pthread_barrier_wait(&all_busy);
    return NULL;
}

double busy_threads(size_t threads)
{
    pthread_barrier_init(&all_busy, NULL, (unsigned)threads + 1);
    for (uintptr_t seed = 1; seed <= threads; seed++) {
        pthread_t thread;
        if (pthread_create(&thread, NULL, replace_blocks, (void *)seed))
            errx(2, "cannot start a thread");
    }
    pthread_barrier_wait(&all_busy);
    return process_mib("status", "VmHWM:");
}

/* Each of six threads needs 48 MiB for a moment. */
double threads_take_turns(size_t size)
{
    take_turns(6, fill_then_free, size);
    return process_mib("status", "VmHWM:");
}

/* Keeps 64 MiB, in blocks that were each read into a buffer seven times as long. */
double shrink_to_fit(size_t size)
{
    for (size_t kept = 0; kept < 64 * MIB; kept += size) {
        if (!realloc(filled(7 * size), size))
            errx(2, "out of memory");
    }
    return resident_mib();
}

/* How far short of 180 MiB one buffer stops, with 200 MiB of addresses to spare. */
double grow_in_limit(size_t step)
{
    size_t size = 0;
    free(filled(16));
    limit_addresses(200 * MIB);
    for (char *buffer = NULL; size < 180 * MIB && (buffer = realloc(buffer, size + step));
         size += step)
        buffer[size] = 1;
    return size < 180 * MIB ? 180 - (double)size / MIB : 0;
}

/* Fills 256 MiB of addresses, and frees all but a block in each MiB. Returns how far short of 128 MiB
 * blocks of another size then stop. */
double survivors_in_limit(size_t size)
{
    size_t most = 512 * MIB / size, count = 0, served = 0;
    void **blocks = new_table(most);
    limit_addresses(256 * MIB);
    while (count < most && (blocks[count] = malloc(size)))
        count++;
    for (size_t i = 0; i < count; i++) {
        if (i % (MIB / size) != 0)
            free(blocks[i]);
    }
    size_t other_size = size < 16 * KIB ? 70000 : 700;
    while (served < 128 * MIB && malloc(other_size))
        served += other_size;
    return served < 128 * MIB ? 128 - (double)served / MIB : 0;
}

/* The faults for each buffer that doubles up to `size`, once the first few have been built. */
double regrow(size_t size)
{
    double before = 0;
    for (int round = 0; round < 60; round++) {
        before = round == 10 ? page_faults() : before;
        char *buffer = NULL;
        for (size_t length = size / 1024; length <= size; length *= 2) {
            if (!(buffer = realloc(buffer, length)))
                errx(2, "out of memory");
            memset(buffer, 'x', length);
        }
        free(buffer);
    }
    return (page_faults() - before) / 50;
}

/* The same for buffers of which only the start is used, so that a copy is all the cost. */
double double_untouched(size_t size)
{
    double before = page_faults();
    for (int round = 0; round < 20; round++) {
        char *buffer = filled(KIB);
        for (size_t length = 2 * KIB; length <= size && buffer; length *= 2)
            buffer = realloc(buffer, length);
        free(buffer);
    }
    return (page_faults() - before) / 20;
}

static void do_nothing(size_t unused)
{
    (void)unused;
}

/* The faults in doubling a filled block, after advice has split another block's mapping. */
double grow_after_split(size_t size)
{
    take_turns(1, do_nothing, 0);
    char *split = malloc(size);
    madvise(split + MIB - (uintptr_t)split % MIB, size / 2, MADV_DONTDUMP);
    free(realloc(split, 2 * size));
    char *block = filled(size);
    double before = page_faults();
    if (!realloc(block, 2 * size))
        errx(2, "out of memory");
    return page_faults() - before;
}

/* The most that a child copies while it frees its parent's 128 MiB. */
double child_frees_inherited(size_t size)
{
    size_t count = 128 * MIB / size;
    void **blocks = new_table(count);
    for (size_t i = 0; i < count; i++)
        blocks[i] = filled(size);
    int status = 0;
    if (fork() != 0)
        return wait(&status) > 0 && WIFEXITED(status) ? WEXITSTATUS(status) : 255;
    double most = 0;
    for (size_t i = 1; i <= count; i++) {
        free(blocks[i - 1]);
        double copied = i % (count / 8 + 1) == 0 || i == count
                            ? process_mib("smaps_rollup", "Private_Dirty:")
                            : 0;
        most = copied > most ? copied : most;
    }
    _exit((int)most);
}
