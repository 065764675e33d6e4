/* How far the patrol reaches, and that it raises no false alarm. */
#include "support.h"

#include <sys/mman.h>

static void overflow_one_of(size_t count, size_t index)
{
    char **blocks = (char **)allocate_all(count, 24);
    blocks[index][24] = 0;
}

static void overflow_and_go_on(void *index)
{
    overflow_one_of(10000, *(const size_t *)index);
    for (size_t calls = 0; calls < 1000000; calls += 2)
        free(malloc(200));
    _exit(0);
}

static void overflow_and_exit(void *count)
{
    overflow_one_of(*(const size_t *)count, *(const size_t *)count - 1);
    exit(0);
}

static void small_heap(void)
{
    static const size_t indices[] = {0, 5000, 9999};
    FOR_EACH (index, indices)
        assert(reported(run_in_child(overflow_and_go_on, (void *)index), "overflow in patrol"));
    if (preset() != PRESET_FAST)
        assert(reported(run_in_child(overflow_and_exit, &(size_t){20000}), "overflow in exit"));
}

static bool exit_check_is_whole(void)
{
    return preset() == PRESET_STRICT || has_option("exit_check=2");
}

/* The brief check must stop well short of the end. */
static void whole_heap_at_exit(void)
{
    struct outcome outcome = run_in_child(overflow_and_exit, &(size_t){1000000});
    assert(exit_check_is_whole() ? reported(outcome, "overflow in exit") : succeeded(outcome));
}

static atomic_bool is_ready;

static void *write_after_free_and_sleep(void *unused)
{
    char *volatile block = filled(SMALL_SIZE, 'x');
    free(block);
    block[0] = 'x'; // NOLINT(clang-analyzer-unix.Malloc): that is the bug
    is_ready = true;
    pause();
    return unused;
}

static void exit_beside_a_sleeper(void *unused)
{
    start_thread(write_after_free_and_sleep, unused);
    while (!is_ready)
        usleep(100);
    exit(0);
}

static void sleeping_cache(void)
{
    struct outcome outcome = run_in_child(exit_beside_a_sleeper, NULL);
    assert(exit_check_is_whole() ? reported(outcome, "write after free in exit")
                                 : succeeded(outcome));
}

/* The kernel rounds the length up, over the canary. */
static void protected_block(void)
{
    static const size_t sizes[] = {LARGE_SIZE + 1, HUGE_SIZE + 1};
    FOR_EACH (size, sizes)
        assert(!mprotect(memalign(page_size(), *size), *size, PROT_NONE));
    for (size_t i = 0; i < 100000; i++)
        free(malloc(SMALL_SIZE));
}

static void *sleep_for_good(void *unused)
{
    pause();
    return unused;
}

struct stray {
    size_t size;
    ptrdiff_t offset;
    size_t bytes;
};

static void damage_beside_a_thread(void *damage)
{
    const struct stray *stray = damage;
    start_thread(sleep_for_good, NULL);
    char *block = malloc(stray->size);
    change_bytes(block + stray->offset, stray->bytes);
    exit(0);
}

/* There the kernel reads for the patrol, four aligned bytes at a time. */
static void wide_beside_a_thread(void)
{
    static const struct stray strays[] = {{LARGE_SIZE, LARGE_SIZE, 1},
                                          {LARGE_SIZE, LARGE_SIZE + 6, 2},
                                          {LARGE_SIZE + 1, LARGE_SIZE + 1, 6},
                                          {HUGE_SIZE, HUGE_SIZE, 1},
                                          {LARGE_SIZE, -1, 1}};
    FOR_EACH (stray, strays)
        assert(reported(run_in_child(damage_beside_a_thread, (void *)stray),
                        stray->offset < 0 ? "underflow in exit" : "overflow in exit"));
}

/* Frees, reissues and resizes a few blocks, and writes all of each. */
static void *churn_few(void *rounds)
{
    static const size_t sizes[] = {17, 24, 30, 20000, 20400, 21000};
    uint64_t random = (uintptr_t)&rounds;
    void *blocks[4] = {0};
    for (size_t round = 0; round < *(const size_t *)rounds; round++) {
        void **block = &blocks[next_random(&random) % COUNT(blocks)];
        size_t size = sizes[next_random(&random) % (round % 16 ? 3 : COUNT(sizes))];
        if (round % 3 == 0) {
            free(*block);
            *block = NULL;
        }
        *block = memset(realloc(*block, size), 'x', size);
        if (round % 20000 == 0)
            free(realloc(malloc(HUGE_SIZE), HUGE_SIZE + MIB));
    }
    return NULL;
}

/* The last thread is still at work when the process exits. */
static void racing(void)
{
    static size_t some = 300000, endless = SIZE_MAX;
    start_thread(churn_few, &endless);
    pthread_t threads[3];
    FOR_EACH (thread, threads)
        *thread = start_thread(churn_few, &some);
    FOR_EACH (thread, threads)
        join_thread(*thread);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } parts[] = {{"small_heap", small_heap},
                 {"whole_heap_at_exit", whole_heap_at_exit},
                 {"sleeping_cache", sleeping_cache},
                 {"protected_block", protected_block},
                 {"wide_beside_a_thread", wide_beside_a_thread},
                 {"racing", racing}};
    FOR_EACH (part, parts) {
        if (argc == 2 && !strcmp(argv[1], part->name)) {
            part->run();
            return 0;
        }
    }
    fputs("usage: patrol PART\n", stderr);
    return 2;
}
