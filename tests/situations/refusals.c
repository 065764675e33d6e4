/* What a refused request must leave as it was. */
#include "situations.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>

static void limit(int resource, rlim_t bytes)
{
    assert(!setrlimit(resource, &(struct rlimit){bytes, RLIM_INFINITY}));
}

static void *identity(void *value)
{
    return value;
}

void refused_growth(size_t tries)
{
    join_thread(start_thread(identity, NULL));
    char *block = filled(HUGE_SIZE, 'x');
    limit(RLIMIT_DATA, 200 * MIB);
    assert(!realloc(block, 500 * MIB));
    size_t mappings = mapping_count();
    while (tries--)
        assert(!realloc(block, 500 * MIB));
    assert_at_most(mapping_count(), mappings + 2);
    assert(all_bytes_are(block, HUGE_SIZE, 'x'));
}

static void expect_refusal_in_vain(size_t alignment, size_t size, void *growing)
{
    struct redoubt_stats before = heap_stats();
    assert(!(growing ? realloc(growing, size) : aligned_alloc(alignment, size)));
    struct redoubt_stats after = heap_stats();
    assert(after.quarantined_bytes == before.quarantined_bytes);
    assert(after.cached_bytes == before.cached_bytes && after.dirty_bytes == before.dirty_bytes);
}

static bool overcommit_is_heuristic(void)
{
    FILE *file = fopen("/proc/sys/vm/overcommit_memory", "r");
    assert(file);
    bool is_heuristic = fgetc(file) == '0';
    fclose(file);
    return is_heuristic;
}

/* Every way in which a request can be beyond help. The options set limit=1G, or no limit. */
void hopeless_request(size_t size)
{
    bool has_limit = has_option("limit=1G");
    bool refuses_vast = overcommit_is_heuristic();
    size_t addresses = address_bytes(), writable = writable_bytes();
    void *keeps_slab = malloc(size), *held = malloc(600 * MIB);
    free(filled(size, 'x'));
    assert(heap_stats().quarantined_bytes >= size);
    expect_refusal_in_vain(16, (size_t)1 << 46, NULL);
    expect_refusal_in_vain(16, (size_t)1 << 46, keeps_slab);
    struct sysinfo machine;
    assert(!sysinfo(&machine));
    if (refuses_vast)
        expect_refusal_in_vain(16, (machine.totalram + machine.totalswap) * machine.mem_unit + MIB,
                               NULL);
    if (has_limit) {
        expect_refusal_in_vain(16, 424 * MIB, NULL);
        expect_refusal_in_vain(16, 1024 * MIB, held);
        return;
    }
    limit(RLIMIT_DATA, writable + 700 * MIB);
    expect_refusal_in_vain(16, 120 * MIB, NULL);
    limit(RLIMIT_DATA, RLIM_INFINITY);
    limit(RLIMIT_AS, addresses + 900 * MIB);
    expect_refusal_in_vain(16, 500 * MIB, NULL);
    expect_refusal_in_vain(1024 * MIB, 1, NULL);
}

/* Under limit=64M, and as high a trim_threshold. A request that free memory can satisfy leaves the quarantines, and one that
 * needs them gets them. */
void quarantines_go_last(size_t size)
{
    free_all(allocate_all(40000, 1000), 40000);
    assert(malloc(size)); /* which keeps the slab */
    char *freed = filled(size, 'x');
    free(freed);
    void *big = malloc(HUGE_SIZE);
    assert(big && heap_stats().quarantined_bytes >= size);
    for (int i = 0; i < (size < KIB ? 2000 : 8); i++)
        assert(malloc(size) != freed);
    free(filled(12 * MIB, 'x'));
    assert(malloc(13 * MIB));
}

/* Under limit=56M. The refused chunk has had pages committed for it, in a segment that stays empty. */
void refusal_in_an_empty_segment(size_t mib)
{
    void *later = malloc(LARGE_SIZE);
    free(malloc(17 * MIB));
    free(later);
    void *held = malloc(33 * MIB);
    assert(held && !malloc(mib * MIB));
}

/* A segment of less than 2 MiB shares its entry in the address map with whatever follows it. */
void mapping_beside_a_segment(size_t size)
{
    char *block = malloc(size);
    char *beside = block + MIB - (uintptr_t)block % MIB;
    assert(mmap(beside, MIB, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == beside);
    assert(redoubt_bytes_left(beside) == SIZE_MAX && redoubt_bytes_left(block) == size);
    free(block);
    malloc_trim(0);
    assert(is_readable(beside));
}

/* With no addresses left, slabs and large blocks take each other's free pages, and give them back. */
void zones_lend(size_t size)
{
    size_t other_size = size < 16 * KIB ? 70000 : 700, count = 16 * MIB / size,
           other_count = 4 * MIB / other_size;
    void **blocks = allocate_all(count, size), **others = calloc(other_count, sizeof *others);
    for (size_t i = 0; i < count; i++) {
        if (i % (MIB / size) != 0) {
            free(blocks[i]);
            blocks[i] = NULL;
        }
    }
    malloc_trim(0);
    limit(RLIMIT_AS, address_bytes() + MIB / 2);
    for (int round = 0; round < 2; round++) {
        for (size_t i = 0; i < other_count; i++)
            others[i] = filled(other_size, 'y');
        redoubt_check_heap();
        for (size_t i = 0; i < other_count; i++) {
            assert(all_bytes_are(others[i], other_size, 'y'));
            free(others[i]);
        }
    }
    limit(RLIMIT_AS, RLIM_INFINITY);
    free_all(blocks, count);
}
