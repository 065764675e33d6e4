/* Valid habits of real programs that hardened allocators have punished. */
#include "situations.h"

#include "pure/size_class.h"

static void write_all_usable(size_t size)
{
    char *block = malloc(size);
    size_t usable = malloc_usable_size(block);
    assert(usable >= size);
    block = realloc(memset(block, 'x', usable), usable + usable / 3 + 1);
    assert(block && all_bytes_are(block, usable, 'x'));
    free(memset(block, 'y', malloc_usable_size(block)));
}

void usable_bytes(size_t every_size_to)
{
    for (size_t size = 0; size <= every_size_to; size++)
        write_all_usable(size);
    FOR_EACH (size, tier_sizes)
        write_all_usable(*size);
}

/* Counts every move as a copy, even one that the kernel makes by remapping. A second block grows
 * in between, so that free space does not simply lie after the first. */
void small_steps(size_t step)
{
    const size_t final = 64 * MIB;
    char *block = NULL, *rival = NULL;
    size_t copied = 0;
    for (size_t size = step; size <= final; size += step) {
        uintptr_t old = (uintptr_t)block;
        assert((block = realloc(block, size)));
        block[size - 1] = (char)(size / step);
        copied += (uintptr_t)block == old ? 0 : size - step;
        if (size % (4 * KIB) == 0)
            assert((rival = realloc(rival, size / 2)));
    }
    for (size_t size = step; size <= final; size += step)
        assert(block[size - 1] == (char)(size / step));
    assert_at_most(copied, 10 * final);
    free(block);
    free(rival);
}

static void free_sized_around(size_t edge, size_t max_alignment)
{
    for (size_t size = edge - 16; size <= edge + 16; size++) {
        free_sized(malloc(size), size);
        free_sized(calloc(size, 1), size);
        free_sized(realloc(malloc(edge), size + 1), size + 1);
        free_sized(realloc(aligned_alloc(64, size), edge), edge);
        for (size_t alignment = 1; alignment <= max_alignment; alignment *= 2)
            free_aligned_sized(aligned_alloc(alignment, size), alignment, size);
    }
}

void sized_free(size_t max_alignment)
{
    static const size_t edges[] = {20 * KIB, 32 * KIB, 64 * KIB, MIB, 32 * MIB};
    FOR_EACH (stride, class_strides)
        free_sized_around(*stride, max_alignment);
    FOR_EACH (edge, edges)
        free_sized_around(*edge, max_alignment);
}
