#include "churn.h"

enum {
    POOL_BLOCKS = 2048,
    MARKED_BYTES = 512
};

bool churn_may_exhaust;
static void *_Atomic pool[POOL_BLOCKS];

static size_t random_size(uint64_t *random)
{
    uint64_t roll = next_random(random) % 4096;
    size_t limit = roll < 3000 ? 256 : roll < 3900 ? 17 * KIB : roll < 4090 ? 300 * KIB : 4 * MIB;
    return (roll == 4095 ? 32 * MIB : 1) + next_random(random) % limit;
}

static size_t marked_bytes(size_t size)
{
    return size < MARKED_BYTES ? size : MARKED_BYTES;
}

static bool ends_are(const char *block, size_t size, int value)
{
    size_t end = marked_bytes(size);
    return all_bytes_are(block, end, value) && all_bytes_are(block + size - end, end, value);
}

/* A block's mark follows from its size, so a wrong size shows too. */
static int mark_of(size_t size)
{
    return (int)(size % 255 + 1);
}

static void *mark(char *block, size_t size)
{
    if (!block) {
        assert(churn_may_exhaust && errno == ENOMEM);
        return NULL;
    }
    size_t end = marked_bytes(size);
    assert((uintptr_t)block % 16 == 0 && malloc_usable_size(block) == size);
    assert(redoubt_bytes_left(block + size / 2) == size - size / 2);
    memset(block, mark_of(size), end);
    memset(block + size - end, mark_of(size), end);
    return block;
}

static void *make(uint64_t *random, redoubt_cache_t cache)
{
    size_t size = random_size(random), alignment = (size_t)16 << next_random(random) % 14;
    uint64_t roll = next_random(random) % 8;
    char *block = roll == 0            ? calloc(size, 1)
                  : roll == 1          ? memalign(alignment, size)
                  : roll == 2 && cache ? redoubt_cache_alloc(cache, size)
                                       : malloc(size);
    assert(roll != 1 || (uintptr_t)block % alignment == 0);
    assert(roll != 0 || !block || ends_are(block, size, 0));
    return mark(block, size);
}

/* Frees the block, or resizes and returns it. */
static void *retire(char *block, uint64_t *random, redoubt_cache_t cache)
{
    size_t size = malloc_usable_size(block);
    uint64_t roll = next_random(random) % 8;
    assert(ends_are(block, size, mark_of(size)));
    if (roll < 2) {
        size_t wanted = roll ? random_size(random) : size + size / 8 + 1;
        char *moved = realloc(block, wanted);
        assert(!moved ||
               all_bytes_are(moved, marked_bytes(size < wanted ? size : wanted), mark_of(size)));
        return mark(moved, wanted) ? moved : block;
    }
    if (roll == 2)
        free_sized(block, size);
    else if (roll == 3 && cache)
        redoubt_cache_free(cache, block);
    else
        free(block);
    return NULL;
}

void churn(uint64_t seed, size_t steps)
{
    redoubt_cache_t cache = redoubt_cache_create();
    assert(cache || churn_may_exhaust);
    for (; steps; steps--) {
        void *_Atomic *place = &pool[next_random(&seed) % POOL_BLOCKS];
        void *block = atomic_exchange(place, NULL);
        block = block ? retire(block, &seed, cache) : make(&seed, cache);
        free(atomic_exchange(place, block));
        uint64_t roll = next_random(&seed) % 16384;
        if (roll == 0)
            malloc_trim(0);
        else if (roll < 4)
            redoubt_thread_flush();
        else if (roll < 8 && cache)
            redoubt_cache_flush(cache);
    }
    if (cache)
        redoubt_cache_destroy(cache);
}

static void *churn_thread(void *steps)
{
    static _Atomic uint64_t last_seed;
    churn(++last_seed, *(size_t *)steps);
    return NULL;
}

void churn_in_threads(size_t thread_count, size_t steps)
{
    pthread_t threads[64];
    assert(thread_count <= COUNT(threads));
    for (size_t i = 0; i < thread_count; i++)
        threads[i] = start_thread(churn_thread, &steps);
    for (size_t i = 0; i < thread_count; i++)
        join_thread(threads[i]);
}

void churn_finish(void)
{
    assert(redoubt_check_heap() == 0);
    FOR_EACH (place, pool)
        free(atomic_exchange(place, NULL));
    assert(redoubt_check_heap() == 0);
}
