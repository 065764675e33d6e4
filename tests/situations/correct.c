/* Unusual programs that are right on glibc. The first argument names one. */
#include "support.h"

#include <errno.h>
#include <sys/mman.h>

/* Under the `limit` option. Each size's blocks are kept, so that no slot or chunk is left. */
static void use_all_memory(void)
{
    for (size_t size = MIB; size > 0; size -= size / 16 + 1)
        while (malloc(size) != NULL)
            continue;
}

static void shrink_when_full(void)
{
    static const struct {
        size_t from, to;
    } rows[] = {{100, 1},         {1000, 100},          {16000, 1},   {16000, 9000},   {16400, 16},
                {LARGE_SIZE, 100}, {LARGE_SIZE, 60000}, {40 * MIB, 1}, {40 * MIB, 200000}};
    char *blocks[COUNT(rows)];
    for (size_t i = 0; i < COUNT(rows); i++)
        memset(blocks[i] = malloc(rows[i].from), 'x', rows[i].to);
    for (size_t i = 0; i < COUNT(rows); i++) {
        use_all_memory();
        errno = 0;
        blocks[i] = realloc(blocks[i], rows[i].to);
        assert(blocks[i] != NULL && errno == 0 && blocks[i][rows[i].to - 1] == 'x');
        assert(malloc_usable_size(blocks[i]) >= rows[i].to);
        assert((blocks[i] = realloc(blocks[i], rows[i].to)) != NULL);
        memset(blocks[i], 'y', malloc_usable_size(blocks[i]));
    }
    redoubt_check_heap();
    for (size_t i = 0; i < COUNT(rows); i++)
        free_sized(blocks[i], rows[i].to);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } programs[] = {{"shrink_when_full", shrink_when_full}};
    FOR_EACH (program, programs) {
        if (argc == 2 && !strcmp(argv[1], program->name)) {
            program->run();
            return redoubt_check_heap();
        }
    }
    fputs("usage: correct PROGRAM\n", stderr);
    return 2;
}
