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
    } rows[] = {{100, 1},          {1000, 100},       {16000, 1},          {16000, 9000},
                {16400, 16},       {LARGE_SIZE, 100}, {LARGE_SIZE, 60000}, {40 * MIB, 1},
                {40 * MIB, 200000}};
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

/* What a program may do to its own blocks' pages. */

/* The second of each pair starts a page. No size is a multiple of one. */
static const size_t wide_sizes[] = {20000, 20001, MIB + 3, MIB + 8, HUGE_SIZE + 1, HUGE_SIZE + 4};

static char *wide_block(const size_t *size)
{
    return (size - wide_sizes) % 2 != 0 ? memalign(page_size(), *size) : malloc(*size);
}

static char *page_of(char *address)
{
    return address - (uintptr_t)address % page_size();
}

static void advise_outwards(char *block, size_t size, int advice)
{
    assert(!madvise(page_of(block), (size_t)(block + size - page_of(block)), advice));
}

static void protect_outwards(char *block, size_t size, int protection)
{
    assert(!mprotect(page_of(block), (size_t)(block + size - page_of(block)), protection));
}

/* Enough for some laps of the patrol, in a class that no test's block has. */
static void go_on_and_exit(void *unused)
{
    (void)unused;
    for (size_t i = 0; i < 50000; i++)
        free(malloc(700));
    redoubt_check_heap();
    malloc_trim(0);
    exit(0);
}

static void protect(void)
{
    FOR_EACH (size, wide_sizes)
        protect_outwards(wide_block(size), *size, PROT_NONE);
    go_on_and_exit(NULL);
}

static void *protect_back_and_forth(void *block)
{
    for (;;) {
        protect_outwards(block, LARGE_SIZE, PROT_NONE);
        protect_outwards(block, LARGE_SIZE, PROT_READ);
    }
    return NULL;
}

static void protect_beside_checks(void)
{
    start_thread(protect_back_and_forth, malloc(LARGE_SIZE));
    for (int i = 0; i < 2000; i++)
        redoubt_check_heap();
    protect();
}

static void discard(void)
{
    FOR_EACH (size, wide_sizes) {
        char *block = wide_block(size), *inner = page_of(block + page_size() - 1);
        assert(!madvise(inner, (size_t)(block + *size - inner), MADV_DONTNEED));
        assert(succeeded(run_in_child(go_on_and_exit, NULL)));
        if (inner == block && *size > MIB)
            memset(block, 'x', *size);
        free(realloc(block, *size + 1));
    }
}

static void overflow_with_zeros(void *size)
{
    char *block = wide_block(size);
    memset(block + *(const size_t *)size - 8, 0, 16);
    free(block);
}

static void zeros_are_no_discard(void)
{
    FOR_EACH (size, wide_sizes)
        assert(((size - wide_sizes) % 2 != 0 && *size > MIB) ||
               reported(run_in_child(overflow_with_zeros, (void *)size), "overflow in free"));
}

static void free_and_exit(void *block)
{
    free(block);
    go_on_and_exit(NULL);
}

static void keep_from_child(void)
{
    FOR_EACH (size, wide_sizes) {
        advise_outwards(wide_block(size), *size, MADV_WIPEONFORK);
        assert(succeeded(run_in_child(go_on_and_exit, NULL)));
    }
    FOR_EACH (size, wide_sizes) {
        char *block = wide_block(size);
        advise_outwards(block, *size, MADV_DONTFORK);
        assert(succeeded(run_in_child(*size > MIB ? free_and_exit : go_on_and_exit, block)));
    }
}

/* Its page has live and freed neighbours. */
static void keep_small_from_child(void)
{
    void **blocks = allocate_all(200, 400);
    advise_outwards(blocks[100], 400, MADV_DONTFORK);
    for (size_t i = 1; i < 200; i += 2)
        free(blocks[i]);
    malloc_trim(0);
    assert(succeeded(run_in_child(go_on_and_exit, NULL)));
}

static void write_after_free_and_calloc(void *unused)
{
    (void)unused;
    for (int round = 0; round < 400; round++) {
        char *block = calloc(1, 40000);
        assert(all_bytes_are(block, 40000, 0));
        free(memset(block, 'x', 40000));
        block[20000] = 1;
    }
    _exit(0);
}

/* Such a child checks little freed memory, so calloc must clear it. */
static void calloc_without_pages(void)
{
    advise_outwards(wide_block(wide_sizes), wide_sizes[0], MADV_DONTFORK);
    struct outcome got = run_in_child(write_after_free_and_calloc, NULL);
    assert(strstr(got.output, "redoubt: write after free") != NULL || succeeded(got));
}

static void read_all(void *blocks)
{
    for (size_t i = 0; i < 40; i++)
        assert(all_bytes_are(((void **)blocks)[i], 100 * KIB, 'x'));
}

/* glibc unmaps these stacks, since none as long was freed before them. */
static void free_as_left(void)
{
    static const size_t sizes[] = {128 * KIB, 300 * KIB + 1, HUGE_SIZE};
    FOR_EACH (size, sizes) {
        char *stacks[12];
        FOR_EACH (stack, stacks)
            *stack = memalign(page_size(), *size);
        for (size_t i = 0; i < COUNT(stacks); i++) {
            if (i % 4 < 2)
                protect_outwards(stacks[i], i % 4 == 0 ? 1 : *size, PROT_NONE);
            else
                advise_outwards(stacks[i], *size, i % 4 == 2 ? MADV_DONTFORK : MADV_WIPEONFORK);
            free(stacks[i]);
        }
    }
    /* It maps every stack that starts a page, and realloc does not raise its threshold. */
    for (int round = 0; round < 30; round++) {
        char *stack = memalign(page_size(), 256 * KIB);
        protect_outwards(stack, 1, PROT_NONE);
        free(stack);
    }
    char *shrunk = malloc(4 * MIB);
    advise_outwards(shrunk + MIB, 2 * MIB, MADV_DONTFORK);
    protect_outwards(shrunk + 4 * MIB - 1, 1, PROT_NONE);
    shrunk = realloc(realloc(shrunk, 4 * MIB - 64 * KIB), 200 * KIB);
    char *stacks[] = {malloc(MIB), realloc(malloc(30000), 400 * KIB)};
    FOR_EACH (stack, stacks) {
        protect_outwards(*stack + page_size(), 1, PROT_NONE);
        free(*stack);
    }
    free(shrunk);
    mallopt(-1, 64 << 20); /* M_TRIM_THRESHOLD, which also keeps that threshold where it is */
    for (int round = 0; round < 5; round++) {
        char *stack = malloc(2 * MIB);
        protect_outwards(stack + page_size(), 1, PROT_NONE);
        free(stack);
    }
    void *blocks[40];
    FOR_EACH (block, blocks)
        *block = filled(100 * KIB, 'x');
    assert(succeeded(run_in_child(read_all, blocks)));
}

/* libc's fork takes locks after every handler has run, and their holders may allocate. */

static atomic_bool is_ready, is_forking;

static void announce_fork(void)
{
    is_forking = true;
}

/* glibc's list of handlers grows, under such a lock, at the 49th. */
static void *add_handlers(void *delay)
{
    for (is_ready = true; !is_forking;)
        continue;
    for (volatile size_t i = 0; i < *(const size_t *)delay; i++)
        continue;
    for (int i = 0; i < 3; i++)
        assert(!pthread_atfork(NULL, NULL, NULL));
    return NULL;
}

static void do_nothing(void *unused)
{
    (void)unused;
}

static void fork_while_adding(void *delay)
{
    alarm(20);
    for (int i = 0; i < 47; i++)
        assert(!pthread_atfork(i == 0 ? announce_fork : NULL, NULL, NULL));
    pthread_t thread = start_thread(add_handlers, delay);
    while (!is_ready)
        usleep(100);
    assert(succeeded(run_in_child(do_nothing, NULL)));
    join_thread(thread);
}

static void fork_beside_atfork(void)
{
    for (size_t delay = 0; delay < 3000; delay += 20)
        assert(succeeded(run_in_child(fork_while_adding, &delay)));
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } programs[] = {{"shrink_when_full", shrink_when_full},
                    {"protect", protect},
                    {"protect_beside_checks", protect_beside_checks},
                    {"discard", discard},
                    {"zeros_are_no_discard", zeros_are_no_discard},
                    {"keep_from_child", keep_from_child},
                    {"keep_small_from_child", keep_small_from_child},
                    {"free_as_left", free_as_left},
                    {"fork_beside_atfork", fork_beside_atfork},
                    {"calloc_without_pages", calloc_without_pages}};
    FOR_EACH (program, programs) {
        if (argc == 2 && !strcmp(argv[1], program->name)) {
            program->run();
            return redoubt_check_heap();
        }
    }
    fputs("usage: correct PROGRAM\n", stderr);
    return 2;
}
