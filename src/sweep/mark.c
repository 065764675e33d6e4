#include "sweep/mark.h"

#include "heap/block/validator.h"

enum {
    FILTER_WORDS = 256
};

/* A stale look-up may reach another block's word, which at worst spares that one. The swap is
 * relaxed: the marker neither reads nor writes the block, and an update passes on the release of its wipe. */
#define SPARE(place)                                                                               \
    do {                                                                                           \
        __auto_type word = load_relaxed(place);                                                    \
        if (UNLIKELY(state_is_condemned(word)))                                                    \
            (void)compare_swap_relaxed(place, &word, (__typeof__(word))state_spared(word));        \
    } while (0)

static void spare_wide(uintptr_t address)
{
    struct region *region = region_of(address);
    if (region == NULL)
        return;
    if (region->is_huge) {
        /* A sampled block may end where the next slot begins. */
        uint64_t *own = &huge_at(region, address)->state;
        uint64_t *before = &huge_at(region, address - (address % REGION_BYTES != 0))->state;
        SPARE(own);
        SPARE(before);
        return;
    }
    struct segment *segment = (struct segment *)region;
    size_t page = (address - load_relaxed(&segment->base)) / PAGE_BYTES;
    uint16_t after = page < SEGMENT_MAX_PAGES ? load_relaxed(&segment->condemned[page]) : 0;
    if (after != 0)
        SPARE(&segment->state[after - 1]);
}

void mark_targets(struct filter filter, const uint64_t *words, size_t count)
{
    for (size_t done = 0; done < count; done += FILTER_WORDS) {
        uint64_t near[FILTER_WORDS];
        uint16_t places[FILTER_WORDS];
        size_t near_count =
            copy_lines_within(near, words + done, size_min(count - done, FILTER_WORDS),
                              filter.lowest, filter.highest);
        size_t found = filter_words(filter, near, near_count, places);
        for (size_t i = 0; i < found; i++) {
            struct slot slot;
            if (LIKELY(slot_find(near[places[i]], &slot)))
                SPARE(slot.state);
            else
                spare_wide(near[places[i]]);
        }
    }
}
