#include "fingerprint.h"

#include "harness/fakes.h"
#include "harness/model.h"
#include "harness/session.h"
#include "pure/size_math.h"

#include <string.h>
#include <sys/mman.h>

#define PAGE ((size_t)4096)
#define LANES 8U

static uint64_t mix(uint64_t hash, uint64_t word)
{
    hash = (hash ^ word) * 0x9e3779b97f4a7c15U;
    return hash ^ hash >> 32;
}

/* Zeros give 0, so a page that has only been read is like one that has not. The length is a multiple of 8. */
static uint64_t hash_of(const void *start, size_t bytes)
{
    const uint64_t *words = start;
    uint64_t hash = 0;
    for (size_t first = 0, count = bytes / sizeof *words; first < count; first += LANES) {
        static const uint64_t zeros[LANES];
        if (count - first >= LANES && memcmp(&words[first], zeros, sizeof zeros) == 0)
            continue;
        for (size_t i = first; i < first + LANES && i < count; i++)
            hash += words[i] != 0 ? mix(mix(i, 1), mix(words[i], 1)) : 0;
    }
    return hash;
}

static uint64_t add_pages(uint64_t hash, uintptr_t start, size_t count)
{
    unsigned char is_resident[PAGE];
    EXPECT(mincore((void *)start, count * PAGE, is_resident) == 0);
    for (const unsigned char *next = is_resident;
         (next = memchr(next, 1, count - (size_t)(next - is_resident))) != NULL; next++) {
        uintptr_t page = start + (size_t)(next - is_resident) * PAGE;
        uint64_t content = memory_is_readable(page) ? hash_of((const void *)page, PAGE) : 1;
        if (content != 0)
            hash = mix(mix(hash, page), content);
    }
    return hash;
}

uint64_t fingerprint(void)
{
    const struct range *ranges;
    size_t count = fake_memory_ranges(&ranges);
    uint64_t hash = mix(hash_of(&model, sizeof model), fake_process.now_ms);
    for (const struct range *range = ranges; range < ranges + count; range++) {
        hash = mix(mix(hash, range->start), range->end);
        for (uintptr_t start = range->start; start < range->end; start += PAGE * PAGE)
            hash = add_pages(hash, start, size_min(PAGE, (range->end - start) / PAGE));
    }
    return hash;
}
