/* Habits with long buffers, whose pages an allocator that wipes must either read or give back. */
#include "habits.h"

#include <err.h>
#include <stdlib.h>
#include <string.h>

/* The faults for each hundred pages that are written, once the habit has settled. */
static double faults_in_use(size_t size, size_t offset, size_t length, int value)
{
    const int rounds = 4000;
    double before = 0;
    for (int round = -rounds / 10; round < rounds; round++) {
        before = round == 0 ? page_faults() : before;
        char *buffer = malloc(size);
        if (!buffer)
            errx(2, "out of memory");
        memset(buffer + offset, value, length);
        free(buffer);
    }
    return 100 * (page_faults() - before) / rounds / ((double)length / (4 * KIB));
}

double zeroed_scratch(size_t size)
{
    return faults_in_use(size, 0, size, 0);
}

double zeroed_front(size_t size)
{
    return faults_in_use(size, 0, size / 8, 0);
}

double used_at_the_back(size_t size)
{
    return faults_in_use(size, size - size / 8, size / 8, 'x');
}

/* What stays resident when buffers that were filled at first come to be left untouched. */
double unused_after_filled(size_t size)
{
    double before = resident_mib();
    for (int round = 0; round < 4; round++)
        free(filled(size));
    for (int round = 0; round < 10000; round++)
        free(malloc(size));
    double added = resident_mib() - before;
    return added > 0 ? added : 0;
}

/* What it adds to move a buffer that is untouched. */
double move_untouched(size_t size)
{
    double before = resident_mib();
    char *buffer = malloc(size), *neighbour = malloc(size);
    if (!neighbour || !realloc(buffer, size + size / 2))
        errx(2, "out of memory");
    return resident_mib() - before;
}
