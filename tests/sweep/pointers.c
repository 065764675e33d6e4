/* Which pointers hold a block, and what a program gains by that. */
#include "sweep.h"

#include <fcntl.h>
#include <sys/mman.h>

static const size_t sizes[] = {0, 24, 5000, LARGE_SIZE, 3 * MIB, HUGE_SIZE};
static void *volatile global;
static _Thread_local void *volatile local_to_thread;

static void expect_root(void *volatile *root)
{
    FOR_EACH (size, sizes) {
        struct stale stale = make_stale(*size, root, 0);
        assert(is_held_after_sweep(stale));
        assert(heap_stats().held_bytes >= *size);
        *root = NULL;
        assert(!is_held_after_sweep(stale));
    }
}

static void *volatile *_Atomic lent[2];

static void *lend_roots(void *unused)
{
    void *volatile on_stack = NULL;
    lent[0] = &on_stack;
    lent[1] = &local_to_thread;
    pause();
    lent[0] = NULL;
    return unused;
}

void every_root(void)
{
    void *volatile on_stack = NULL;
    expect_root(&on_stack);
    expect_root(&global);
    expect_root(&local_to_thread);
    FOR_EACH (size, sizes) {
        void *volatile *holder = calloc(*size + sizeof *holder, 1);
        expect_root(holder + *size / sizeof *holder);
    }

    /* Both ends of a block share their pages with blocks in limbo. */
    void **row = allocate_all(32, 5000);
    for (size_t i = 1; i < 32; i++)
        free(row[i]);
    expect_root(row[0]);
    expect_root((void **)row[0] + 5000 / sizeof *row - 1);

    void **mapping = mmap(NULL, MIB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    expect_root(mapping + MIB / sizeof *mapping - 1);
    struct stale stale = make_stale(SMALL_SIZE, mapping, 0);
    assert(!mprotect(mapping, MIB, PROT_READ) && is_held_after_sweep(stale));
    mapping = mmap(NULL, 8, PROT_READ | PROT_WRITE, MAP_PRIVATE, open("/proc/self/exe", 0), 0);
    expect_root(mapping);
    stale = make_stale(SMALL_SIZE, mapping, 0);
    assert(!mprotect(mapping, 8, PROT_READ) && is_held_after_sweep(stale));

    start_thread(lend_roots, NULL);
    while (lent[1] == NULL)
        usleep(100);
    expect_root(lent[0]);
    expect_root(lent[1]);
}

void every_offset(void)
{
    FOR_EACH (size, tier_sizes) {
        const size_t offsets[] = {*size / 2, *size - (*size != 0), *size};
        FOR_EACH (offset, offsets) {
            struct stale stale = make_stale(*size, &global, *offset);
            assert(is_held_after_sweep(stale));
            global = NULL;
            assert(!is_held_after_sweep(stale));
        }
    }
}

/* Frees enough for several sweeps. */
static bool comes_back(struct stale stale)
{
    volatile uintptr_t inverted =
        stale.inverted; /* or its negation, a pointer, stays in a register */
    scrub();
    for (uint64_t sweeps = heap_stats().sweeps; heap_stats().sweeps < sweeps + 6;) {
        for (size_t i = 0; i < 1 + 100000 / (stale.size + 100); i++) {
            struct stale next = make_stale(stale.size, NULL, 0);
            if (next.inverted - inverted + stale.size <= 2 * stale.size)
                return true;
        }
    }
    return false;
}

void never_reused(void)
{
    FOR_EACH (size, sizes)
        assert(!comes_back(make_stale(*size, &global, 0)));
    /* A live neighbour keeps the slab, and so the block's place in it. */
    allocate_all(100, SMALL_SIZE);
    struct stale stale = make_stale(SMALL_SIZE, &global, 0);
    assert(!comes_back(stale));
    global = NULL;
    assert(comes_back(stale));
}

static void go_stale(const size_t *size)
{
    assert(!comes_back(make_stale(*size, &global, 0)));
}

static void free_late(void *size)
{
    go_stale(size);
    free(global);
}

static void read_late(void *size)
{
    go_stale(size);
    assert(all_bytes_are(global, *(size_t *)size, 0));
}

static void write_late(void *size)
{
    go_stale(size);
    ((char *)global)[*(size_t *)size / 2] = 'x';
    malloc_trim(0);
}

static void write_and_forget(void *size)
{
    struct stale stale = make_stale(*(size_t *)size, &global, 0);
    ((char *)global)[stale.size / 2] = 'x';
    global = NULL;
    (void)comes_back(stale);
    malloc_trim(0);
}

void late_bugs(void)
{
    FOR_EACH (size, sizes) {
        assert(reported(run_in_child(free_late, (void *)size), "double free in free"));
        if (*size == HUGE_SIZE) {
            assert(run_in_child(read_late, (void *)size).signal == SIGSEGV);
        } else if (*size != 0) {
            assert(succeeded(run_in_child(read_late, (void *)size)));
            assert(reported(run_in_child(write_late, (void *)size), "write after free in sweep"));
            assert(reported(run_in_child(write_and_forget, (void *)size), "write after free"));
        }
    }
}

/* The only pointers to `count` blocks are copied from block to block while sweeps go on. */
static void move_pointers(size_t count)
{
    size_t least = count * sizeof(void *);
    struct stale *stales = malloc(count * sizeof *stales);
    void **holder = calloc(1, least);
    for (size_t i = 0; i < count; i++)
        stales[i] = make_stale(SMALL_SIZE, holder + i, 0);
    scrub();
    uint64_t random = 1;
    for (uint64_t sweeps = heap_stats().sweeps; heap_stats().sweeps < sweeps + 30;) {
        holder = realloc(holder, least + next_random(&random) % (16 << next_random(&random) % 14));
        make_stale(LARGE_SIZE, NULL, 0); /* pays for steps, wherever the holder is */
    }
    for (size_t i = 0; i < count; i++)
        assert(is_held(stales[i]));
    free(holder);
    free(stales);
}

/* Two pointers fit the smallest slots, and 400 fit in no registers. Old addresses are held too. */
void moved_by_realloc(void)
{
    allocate_all(30000, 1000);
    move_pointers(2);
    move_pointers(400);
    FOR_EACH (size, sizes) {
        global = malloc(*size + 1);
        void *moved = realloc(global, 16 * *size + 4000);
        assert(moved == global || is_held_after_sweep((struct stale){~(uintptr_t)global, *size}));
        free(moved);
    }
}
