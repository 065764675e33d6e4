/* Threads and fork. */
#include "situations.h"

#include <sched.h>
#include <sys/socket.h>

static atomic_bool stopping;
static pthread_barrier_t barrier;

static void stop(pthread_t *threads, size_t count)
{
    stopping = true;
    for (size_t i = 0; i < count; i++)
        join_thread(threads[i]);
}

/* Other threads can only add to the counts, even by leaving. */
static void *keep_checking(void *unused)
{
    const size_t own_blocks = 20;
    struct redoubt_stats before = heap_stats();
    do {
        for (size_t i = 0; i < own_blocks; i++)
            free(filled(SMALL_SIZE, 'c'));
        struct redoubt_stats now = heap_stats();
        assert_at_most(before.allocations + own_blocks, now.allocations);
        assert_at_most(before.frees + own_blocks, now.frees);
        before = now;
        assert(redoubt_check_heap() == 0);
        usleep(5000);
    } while (!stopping);
    return unused;
}

/* Churn seldom resizes a huge block. */
static void grow_a_huge_block(void)
{
    char *block = NULL;
    for (size_t size = HUGE_SIZE; size <= 4 * HUGE_SIZE; size *= 2) {
        char *grown = realloc(block, size);
        assert(grown && (!block || grown[size / 2 - 1] == 'x'));
        grown[size - 1] = 'x';
        block = grown;
    }
    free(block);
}

/* `steps` of churn in each of many threads, which come and go, beside the heap checker. */
void stress(size_t steps)
{
    pthread_t checker = start_thread(keep_checking, NULL);
    churn_in_threads(2, steps);
    grow_a_huge_block();
    churn_in_threads(8, steps);
    churn_in_threads(48, steps / 16);
    stop(&checker, 1);
    churn_finish();
    malloc_trim(0);                                /* which unmaps the huge block */
    assert_at_most(heap_stats().live_blocks, 100); /* libc keeps a few with its spare stacks */
}

static void allocate_in_handler(void)
{
    free(filled(SMALL_SIZE, 'h'));
    free(filled(20000, 'h'));
}

static void register_fork_handlers(void)
{
    assert(!pthread_atfork(allocate_in_handler, allocate_in_handler, allocate_in_handler));
}

/* Handlers registered before the allocator's run while its gate is closed. musl has no preinit. */
static void register_early(int argc, char **argv)
{
    if (argc > 1 && !strcmp(argv[1], "fork_while_allocating"))
        register_fork_handlers();
}
__attribute__((section(".preinit_array"), used)) static void (*early)(int,
                                                                      char **) = register_early;

static void *keep_allocating(void *unused)
{
    static _Atomic uint64_t last_seed;
    while (!stopping) {
        churn(++last_seed, 300);
        sched_yield();
    }
    return unused;
}

static void live_as_child(void *inherited)
{
    free_all(inherited, 50);
    churn((uint64_t)getpid(), 50);
    if (!getenv("TEST_EMULATED")) /* qemu-user cannot start threads after a threaded fork */
        churn_in_threads(1, 50);
    if (getpid() % 8 == 0)
        assert(redoubt_check_heap() == 0);
}

void fork_while_allocating(size_t forks)
{
    register_fork_handlers();
    void **inherited = allocate_all(50, 3000);
    pthread_t threads[] = {start_thread(keep_allocating, NULL),
                           start_thread(keep_allocating, NULL)};
    for (; forks; forks--)
        assert(succeeded(run_in_child(live_as_child, inherited)));
    stop(threads, COUNT(threads));
    churn_finish();
}

/* Allocates with a stream's lock held. The line is long enough to need an arena's lock. */
static void *keep_reading_lines(void *unused)
{
    static char text[300000];
    FILE *stream = fmemopen(memset(text, 'x', sizeof text), sizeof text, "r");
    while (!stopping) {
        char *line = NULL;
        size_t room = 0;
        rewind(stream);
        assert(getline(&line, &room, stream) == sizeof text);
        free(line);
        sched_yield();
    }
    fclose(stream);
    return unused;
}

/* Waits for a stream's lock with the list's lock held. */
static void *keep_flushing(void *unused)
{
    while (!stopping) {
        fflush(NULL);
        sched_yield();
    }
    return unused;
}

static void open_a_stream(void *path)
{
    FILE *stream = fopen(path, "r");
    assert(stream && !fclose(stream));
}

void fork_against_stdio(size_t forks)
{
    pthread_t threads[] = {start_thread(keep_reading_lines, NULL),
                           start_thread(keep_flushing, NULL)};
    for (; forks; forks--)
        assert(succeeded(run_in_child(open_a_stream, "/dev/null")));
    stop(threads, COUNT(threads));
}

static pthread_key_t late_key;

/* Sets its key again, so it also runs in libc's last round, after the allocator's destructor. */
static void destroy_late(void *value)
{
    allocate_in_handler();
    pthread_setspecific(late_key, value);
}

static void *short_life(void *block)
{
    assert(!pthread_setspecific(late_key, &late_key));
    if (block)
        free(block);
    else
        assert(strerror(12345)); /* glibc frees this text after all the key destructors */
    return NULL;
}

void thread_exit(size_t thread_count)
{
    size_t settled_bytes = 0;
    assert(!pthread_key_create(&late_key, destroy_late));
    for (size_t i = 0; i < thread_count; i++) {
        join_thread(start_thread(short_life, i % 2 ? malloc(SMALL_SIZE) : NULL));
        if (i == thread_count / 4)
            settled_bytes = resident_bytes();
    }
    assert_at_most(heap_stats().thread_caches, 1);
    assert_at_most(heap_stats().live_blocks, 20);
    if (!getenv("TEST_EMULATED")) /* qemu-user itself grows with every thread */
        assert_at_most(resident_bytes(), settled_bytes + 4 * MIB);
}

/* Runs `body` in each thread, and `inspect` while they all wait in sleep_for_inspection. */
static void with_sleepers(size_t count, void *(*body)(void *), size_t argument,
                          void (*inspect)(void))
{
    static pthread_t threads[1000];
    assert(count <= COUNT(threads) && !pthread_barrier_init(&barrier, NULL, (unsigned)count + 1));
    for (size_t i = 0; i < count; i++)
        threads[i] = start_thread(body, &argument);
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    inspect();
    pthread_barrier_wait(&barrier);
    stop(threads, count);
}

/* Every thread holds its blocks at the first wait, and has freed them by the second. */
static void *allocate_then_sleep(void *total_bytes)
{
    static const size_t sizes[] = {48, 400, 3000, 12000, 60000, MIB};
    size_t share = *(size_t *)total_bytes / COUNT(sizes);
    void **groups[COUNT(sizes)];
    for (size_t i = 0; i < COUNT(sizes); i++)
        groups[i] = allocate_all(share / sizes[i], sizes[i]);
    pthread_barrier_wait(&barrier);
    for (size_t i = 0; i < COUNT(sizes); i++)
        free_all(groups[i], share / sizes[i]);
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    return NULL;
}

static size_t resident_limit_bytes;

static void expect_small(void)
{
    assert_at_most(resident_bytes(), resident_limit_bytes);
}

static void trim_and_expect_small(void)
{
    assert(malloc_trim(0) == 1);
    expect_small();
}

/* The only activity is one small block at a time, which never leaves the thread's cache. */
static void idle_and_expect_small(void)
{
    for (int waits = 0; waits < 1000 && resident_bytes() > resident_limit_bytes; waits++) {
        for (int i = 0; i < 100; i++)
            free(malloc(SMALL_SIZE));
        usleep(10000);
    }
    expect_small();
}

void light_threads(size_t count)
{
    resident_limit_bytes = resident_bytes() + 16 * MIB + count * (16 * KIB + 8 * page_size());
    with_sleepers(count, allocate_then_sleep, 2400, expect_small);
}

/* 64 threads free `total_mib` between them and sleep; an eighth of it may stay resident. */
void sleepers_trimmed(size_t total_mib)
{
    resident_limit_bytes = total_mib * MIB / 8;
    with_sleepers(64, allocate_then_sleep, total_mib * MIB / 64, trim_and_expect_small);
}

void sleepers_decayed(size_t total_mib)
{
    resident_limit_bytes = total_mib * MIB / 8;
    with_sleepers(64, allocate_then_sleep, total_mib * MIB / 64, idle_and_expect_small);
}

enum {
    BATCH_BLOCKS = 1024,
    BATCHES_IN_FLIGHT = 16
};

static void *free_batches(void *descriptor)
{
    void **batch;
    while (read(*(int *)descriptor, &batch, sizeof batch) == sizeof batch) {
        free_all(batch, BATCH_BLOCKS);
        assert(write(*(int *)descriptor, "", 1) == 1);
    }
    return NULL;
}

/* A producer sends `total_mib` to a thread that never allocates. At most 32 MiB are live. */
void one_thread_frees(size_t total_mib)
{
    int ends[2];
    char receipt;
    size_t limit = resident_bytes() + 32 * MIB * 3 / 2 + 16 * MIB, sent = 0;
    assert(!socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    pthread_t consumer = start_thread(free_batches, &ends[1]);
    for (size_t batches = 0; sent < total_mib * MIB; batches++) {
        size_t size = (size_t)64 << batches / 8 % 6;
        if (batches >= BATCHES_IN_FLIGHT)
            assert(read(ends[0], &receipt, 1) == 1);
        void **batch = allocate_all(BATCH_BLOCKS, size);
        assert(write(ends[0], &batch, sizeof batch) == sizeof batch);
        assert_at_most(resident_bytes(), limit);
        sent += BATCH_BLOCKS * size;
    }
    shutdown(ends[0], SHUT_WR);
    join_thread(consumer);
}
