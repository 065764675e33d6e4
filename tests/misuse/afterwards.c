/* What holds after misuse that on_misuse=log has survived. */
#include "support.h"

static size_t count_of(const char *text, const char *part)
{
    size_t count = 0;
    for (; (text = strstr(text, part)) != NULL; text++)
        count++;
    return count;
}

static void assert_never_reused(const char *block, size_t size)
{
    for (size_t round = 0; round < 4; round++) {
        size_t count = 300;
        void **blocks = allocate_all(count, size);
        for (size_t i = 0; i < count; i++)
            assert((char *)blocks[i] >= block + size || (char *)blocks[i] + size <= block);
        free_all(blocks, count);
        if (round == 2)
            malloc_trim(0);
    }
    redoubt_check_heap();
}

static void overflow_and_go_on(void *size_pointer)
{
    size_t size = *(const size_t *)size_pointer;
    char *block = filled(size, 'a');
    block[size] = 0;
    char *moved = realloc(block, size + 1);
    assert(moved != block && all_bytes_are(moved, size, 'a'));
    assert_never_reused(block, size);
    moved[size + 1] = 0;
    free(moved);
    assert_never_reused(moved, size);
}

static void write_after_free_and_go_on(void *size_pointer)
{
    size_t size = *(const size_t *)size_pointer;
    char *block = allocate_all(100, size)[50]; /* the others keep its slab in use */
    free(block);
    block[size - 1] = 1;
    assert_never_reused(block, size);
}

static void set_aside(void)
{
    static size_t sizes[] = {24, 1000, 5000, 50001};
    FOR_EACH (size, sizes) {
        struct outcome got = run_in_child(overflow_and_go_on, size);
        assert(succeeded(got) && count_of(got.output, "redoubt: overflow in ") == 2);
        if (*size > 1000)
            continue;
        got = run_in_child(write_after_free_and_go_on, size);
        assert(succeeded(got) && count_of(got.output, "redoubt: write after free in ") == 1);
    }
}

static void overflow_often(void *unused)
{
    (void)unused;
    for (size_t i = 0; i < 30000; i++) {
        char *block = filled(10001, 'a');
        block[10001] = 0;
        free(block);
    }
    assert_at_most(heap_stats().footprint_bytes, 80 * MIB);
    redoubt_check_heap();
    exit(0);
}

static void bounded(void)
{
    struct outcome got = run_in_child(overflow_often, NULL);
    assert(succeeded(got) && count_of(got.output, "SUMMARY: ") == 1);
    assert(strstr(got.output, " has come 30000 times\n") != NULL);
}

static void free_badly(void *unused)
{
    (void)unused;
    static char global[64];
    char *block = filled(100, 'a'), *freed = malloc(100);
    free(freed);
    size_t live_bytes = heap_stats().live_bytes;
    errno = EDOM;
    free(freed);
    free(block + 16);
    free(global);
    assert(errno == EDOM && realloc(freed, 10) == NULL && errno == ENOMEM);
    assert(heap_stats().live_bytes == live_bytes && all_bytes_are(block, 100, 'a'));
    assert_never_reused(block, 100);
}

static void use_stale_cache(void *unused)
{
    (void)unused;
    redoubt_cache_t cache = redoubt_cache_create();
    redoubt_cache_destroy(cache);
    redoubt_cache_flush(cache);
}

static void ignored(void)
{
    struct outcome got = run_in_child(free_badly, NULL);
    assert(succeeded(got) && strstr(got.output, "redoubt: double free in free") != NULL);
    assert(reported(run_in_child(use_stale_cache, NULL), "stale cache id"));
}

static void write_to_neighbours(void *unused)
{
    (void)unused;
    char **blocks = (char **)allocate_all(200, 100), *lower = blocks[0], *upper = NULL;
    for (size_t i = 0; upper == NULL; i++) {
        lower = blocks[i / 200];
        upper = blocks[i % 200] == lower + 112 ? blocks[i % 200] : NULL;
    }
    char *both[] = {lower, upper};
    FOR_EACH (block, both) {
        free(*block);
        **block = 1;
        assert_never_reused(*block, 100);
    }
}

static void neighbours(void)
{
    struct outcome got = run_in_child(write_to_neighbours, NULL);
    assert(succeeded(got) && strstr(got.output, "write after free") != NULL);
    assert(strstr(got.output, "overflow") == NULL);
}

/* Some of these writes come after their group has been checked. */
static void write_late(void *unused)
{
    (void)unused;
    for (size_t wait = 0; wait < 400; wait += 3) {
        char *block = malloc(100);
        free(block);
        for (size_t i = 0; i < wait; i++)
            free(malloc(100));
        block[8] = 1;
        for (size_t i = 0; i < 1000; i++) {
            char *next = malloc(100);
            assert(all_bytes_are(next, 100, 0));
            free(next);
        }
    }
}

static void late(void)
{
    assert(succeeded(run_in_child(write_late, NULL)));
}

static void report_to_broken_pipe(void *unused)
{
    (void)unused;
    int ends[2];
    assert(pipe(ends) == 0 && close(ends[0]) == 0 && dup2(ends[1], 2) == 2);
    signal(SIGPIPE, SIG_DFL);
    char *block = malloc(100);
    free(block);
    free(block);
    sigset_t blocked;
    assert(sigprocmask(SIG_BLOCK, NULL, &blocked) == 0 && !sigismember(&blocked, SIGPIPE));
}

static void unwritable(void)
{
    assert(succeeded(run_in_child(report_to_broken_pipe, NULL)));
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } parts[] = {{"set_aside", set_aside},   {"bounded", bounded}, {"ignored", ignored},
                 {"neighbours", neighbours}, {"late", late},       {"unwritable", unwritable}};
    FOR_EACH (part, parts) {
        if (argc == 2 && !strcmp(argv[1], part->name)) {
            part->run();
            return 0;
        }
    }
    fputs("usage: afterwards PART\n", stderr);
    return 2;
}
