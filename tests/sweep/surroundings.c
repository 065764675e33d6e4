/* What a scan must leave alone, and what it must survive. */
#include "sweep.h"

#include "pure/size_math.h"
#include "sweep/sweep.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>

#define WRITABLE (PROT_READ | PROT_WRITE)

size_t resident_pages(void *start, size_t bytes)
{
    size_t pages = bytes / page_size(), count = 0;
    unsigned char *flags = malloc(pages);
    assert(!mincore(start, bytes, flags));
    for (size_t page = 0; page < pages; page++)
        count += flags[page] & 1;
    free(flags);
    return count;
}

void untouched_pages(void)
{
    size_t bytes = 256 * MIB;
    void **areas[] = {mmap(NULL, bytes, WRITABLE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0),
                      memalign(page_size(), bytes)};
    FOR_EACH (area, areas) {
        madvise(*area, bytes, MADV_NOHUGEPAGE);
        struct stale stale = make_stale(SMALL_SIZE, *area + bytes / 2 / sizeof **area, 0);
        size_t before = resident_pages(*area, bytes);
        assert(is_held_after_sweep(stale) && resident_pages(*area, bytes) == before);
    }
}

void shared_mappings(void)
{
    int file = memfd_create("shared", 0);
    assert(!ftruncate(file, (off_t)MIB));
    void **shared = mmap(NULL, MIB, WRITABLE, MAP_SHARED, file, 0);
    void **private = mmap(NULL, MIB, WRITABLE, MAP_PRIVATE, file, 0);
    assert(!is_held_after_sweep(make_stale(SMALL_SIZE, shared, 0)));
    assert(resident_pages(shared, MIB) == 1);
    /* To touch this mapping would now raise SIGBUS. */
    struct stale stale = make_stale(SMALL_SIZE, private, 0);
    assert(is_held_after_sweep(stale) && !ftruncate(file, 0) && !is_held_after_sweep(stale));
}

static atomic_bool is_over;

static void *change_mappings(void *unused)
{
    while (!is_over) {
        char *area = mmap(NULL, MIB, WRITABLE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        memset(area, 'x', MIB);
        mprotect(area + MIB / 2, MIB / 4, PROT_NONE);
        sched_yield();
        munmap(area, MIB);
    }
    return unused;
}

void changing_mappings(void)
{
    static void *volatile root;
    struct stale stale = make_stale(SMALL_SIZE, &root, 0);
    assert(!mprotect(memset(memalign(page_size(), MIB), 'x', MIB), MIB, PROT_NONE));
    pthread_t thread = start_thread(change_mappings, NULL);
    for (size_t round = 0; round < 1000; round++)
        assert(is_held_after_sweep(stale));
    is_over = true;
    join_thread(thread);
    assert(heap_stats().blind_sweeps == 0);
}

static size_t private_bytes(void)
{
    char text[4096] = "";
    int file = open("/proc/self/smaps_rollup", O_RDONLY);
    assert(read(file, text, sizeof text - 1) > 0 && !close(file));
    return KIB * strtoul(strstr(text, "Private_Dirty:") + strlen("Private_Dirty:"), NULL, 10);
}

static void sweep_and_share(void *root)
{
    size_t before = private_bytes();
    assert(is_held_after_sweep(make_stale(SMALL_SIZE, root, 0)));
    assert_at_most(private_bytes(), before + 2 * MIB);
}

void shared_with_parent(void)
{
    allocate_all(1000, 8000);
    allocate_all(40, LARGE_SIZE);
    filled(HUGE_SIZE, 'x');
    void *mapping = mmap(NULL, 8 * MIB, WRITABLE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert(succeeded(run_in_child(sweep_and_share, memset(mapping, 'x', 8 * MIB))));
}

static void advise_pages_of(void *block, size_t size, int advice)
{
    size_t offset = (uintptr_t)block % page_size();
    assert(!madvise((char *)block - offset, offset + size, advice));
}

static bool is_mapped(void *address)
{
    return !msync((char *)address - (uintptr_t)address % page_size(), 1, MS_ASYNC);
}

static void sweep_beside_holes(void *roots)
{
    void **root = roots;
    while (!is_mapped(*root))
        root++;
    struct stale held = make_stale(3 * MIB, *root, 0), other = make_stale(3 * MIB, NULL, 0);
    scrub();
    sweep_whole();
    assert(is_held(held) && !is_held(other));
}

/* Each block's neighbours are in limbo, and the root lies beside a hole. */
void kept_from_child(void)
{
    static const size_t sizes[] = {1000, 5000, LARGE_SIZE};
    void **roots = allocate_all(32, 1000);
    FOR_EACH (size, sizes) {
        void **row = allocate_all(16, *size);
        advise_pages_of(row[0], *size, MADV_DONTFORK);
        for (size_t i = 1; i < 16; i++)
            free(row[i]);
    }
    static void *volatile freed;
    freed = malloc(LARGE_SIZE);
    advise_pages_of(freed, LARGE_SIZE, MADV_DONTFORK);
    free(memset(freed, 'x', LARGE_SIZE));
    advise_pages_of(roots[0], 1000, MADV_DONTFORK);
    assert(succeeded(run_in_child(sweep_beside_holes, roots)));
}

/* A sweep passes over the pages that their block's owner has protected or discarded. */
void own_pages(void)
{
    static const size_t sizes[] = {4096, 8192, 64 * KIB, HUGE_SIZE};
    FOR_EACH (size, sizes) {
        size_t bytes = round_up(*size, page_size());
        void *blocks[8];
        FOR_EACH (block, blocks)
            *block = memset(memalign(page_size(), bytes), 'x', size_min(bytes, MIB));
        assert(!mprotect(blocks[0], bytes, PROT_NONE) && !mprotect(blocks[1], bytes, PROT_READ) &&
               !madvise(blocks[2], bytes, MADV_DONTNEED));
        for (size_t i = 4; i < COUNT(blocks); i++)
            free(blocks[i]);
        assert(is_held_after_sweep(make_stale(SMALL_SIZE, blocks[3], 0)));
        assert(!mprotect(blocks[0], bytes, WRITABLE) && !mprotect(blocks[1], bytes, WRITABLE));
    }
    assert(heap_stats().blind_sweeps == 0);
}

static void sweep_without_descriptors(void *unused)
{
    (void)unused;
    struct rlimit limit;
    getrlimit(RLIMIT_NOFILE, &limit);
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, limit.rlim_max});
    struct stale stale = make_stale(SMALL_SIZE, NULL, 0);
    errno = 0;
    assert(is_held_after_sweep(stale) && is_held_after_sweep(stale) && errno == 0);
    assert(heap_stats().blind_sweeps == 2);
    setrlimit(RLIMIT_NOFILE, &limit);
    int last = dup(0);
    close(last);
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){(rlim_t)last + 1, limit.rlim_max});
    assert(!is_held_after_sweep(stale));
}

void blind(void)
{
    struct outcome outcome = run_in_child(sweep_without_descriptors, NULL);
    const char *notice = strstr(outcome.output, "cannot scan");
    assert(succeeded(outcome) && notice != NULL && strstr(notice + 1, "cannot scan") == NULL);
}

static void *outlive(void *first)
{
    static void *volatile root;
    join_thread(*(pthread_t *)first);
    struct stale stale = make_stale(SMALL_SIZE, &root, 0);
    assert(is_held_after_sweep(stale));
    root = NULL;
    assert(!is_held_after_sweep(stale));
    exit(0);
}

void first_thread_gone(void)
{
    static pthread_t first;
    first = pthread_self();
    start_thread(outlive, &first);
    pthread_exit(NULL);
}
