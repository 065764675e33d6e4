/* A look at the heap must be no schedule point. */
#undef REDOUBT_SCHEDULED

#include "survey.h"

#include "fakes.h"
#include "session.h"
#include "store_buffers.h"
#include "threads.h"

#include "api/start.h"
#include "heap/arena/arena_list.h"
#include "heap/arena/huge.h"

#include <string.h>

#define PAGES_PER_PATCH (REGION_BYTES / PAGE_BYTES)
#define MAX_PATCHES 256U
/* What the free lists and the address map may take for a committed page, outside any record. */
#define TABLE_BYTES_PER_PAGE 16U

/* For loops over every page, after every call. */
#define UNCHECKED __attribute__((no_sanitize("address", "undefined")))

/* One region's part of a segment that has held a block. */
struct patch {
    uintptr_t start;
    uint64_t
        written[PAGES_PER_PATCH / 64]; /* by the program, and not emptied by the kernel since */
};

static struct patch patches[MAX_PATCHES];

static struct {
    size_t patch_count;
    size_t granted_metadata_bytes;
    size_t tuned_arenas;
    bool has_refused_purge;
    bool has_changed; /* since the last check, at which the ledger had the next two */
    uint64_t footprint_bytes;
    uint64_t idle_bytes;
} survey;

/* In pages. */
struct totals {
    size_t footprint;
    size_t idle;
    size_t unsorted;
    size_t committed;
};

UNCHECKED static struct patch *patch_of(uintptr_t address)
{
    for (struct patch *patch = patches; patch < patches + survey.patch_count; patch++) {
        if (address - patch->start < REGION_BYTES)
            return patch;
    }
    return NULL;
}

UNCHECKED static void mark(struct patch *patch, uintptr_t start, uintptr_t end, bool is_written)
{
    end = size_min(end, patch->start + REGION_BYTES);
    for (uintptr_t at = size_max(start, patch->start); at < end; at += PAGE_BYTES) {
        size_t page = (at - patch->start) / PAGE_BYTES;
        patch->written[page / 64] &= ~((uint64_t)1 << page % 64);
        patch->written[page / 64] |= (uint64_t)is_written << page % 64;
    }
}

void survey_note_written(uintptr_t start, size_t bytes)
{
    store_buffers_settle();
    const struct region *region = threads_run_freely || bytes == 0 ? NULL : region_of(start);
    if (region == NULL || region->is_huge)
        return;
    for (uintptr_t at = round_down(start, REGION_BYTES); at < start + bytes; at += REGION_BYTES) {
        if (patch_of(at) == NULL && survey.patch_count < MAX_PATCHES)
            patches[survey.patch_count++] = (struct patch){.start = at};
        if (patch_of(at) != NULL)
            mark(patch_of(at), round_down(start, PAGE_BYTES), start + bytes, true);
    }
}

void survey_note_emptied(uintptr_t start, size_t bytes)
{
    for (size_t i = 0; i < survey.patch_count; i++)
        mark(&patches[i], start, start + bytes, false);
    shared_set(survey.has_changed, true);
}

void survey_note_unmapped(uintptr_t start, size_t bytes)
{
    for (size_t i = survey.patch_count; i-- > 0;) {
        if (patches[i].start - start < bytes)
            patches[i] = patches[--survey.patch_count];
    }
    shared_set(survey.has_changed, true);
}

void survey_note_arena_limit(int count)
{
    survey.tuned_arenas = size_max(survey.tuned_arenas, count > 0 ? (size_t)count : 0);
}

void survey_note_refused_purge(void)
{
    shared_set(survey.has_refused_purge, true);
}

void survey_note_metadata(size_t bytes)
{
    shared_add(survey.granted_metadata_bytes, bytes);
}

/* What the program has written is resident until the kernel empties it, and so must count as dirty. */
UNCHECKED static size_t count_dirty(const struct segment *segment, size_t page, size_t end)
{
    size_t dirty = 0;
    end = size_min(end, segment->committed_pages);
    while (page < end) {
        const struct patch *patch = patch_of(segment->base + page * PAGE_BYTES);
        size_t patch_end = size_min(end, round_up(page + 1, PAGES_PER_PATCH));
        bool is_any_lost = false;
        for (; page < patch_end; page++) {
            bool is_clean = segment->dirty[page] == PAGE_CLEAN;
            dirty += !is_clean;
            if (is_clean && patch != NULL)
                is_any_lost |= patch->written[page % PAGES_PER_PATCH / 64] >> page % 64 & 1;
        }
        if (is_any_lost)
            finding("a written page below %#lx counts as clean", segment->base + page * PAGE_BYTES);
    }
    return dirty;
}

static bool has_held_block(const struct segment *segment)
{
    for (size_t offset = 0; offset < segment->bytes; offset += REGION_BYTES) {
        if (patch_of(segment->base + offset) != NULL)
            return true;
    }
    return false;
}

static void add_segment(struct totals *totals, struct segment *segment)
{
    size_t idle_pages = 0, used_pages = 0;
    for (struct chunk chunk = {segment, 0}; chunk.page < segment->tiles.tags.page_count;
         chunk.page += chunk_pages(chunk)) {
        enum chunk_kind kind = chunk_kind(chunk);
        size_t pages = chunk_pages(chunk);
        used_pages += kind >= CHUNK_UNSORTED ? pages : 0;
        totals->unsorted += kind == CHUNK_UNSORTED && !chunk_is_in_limbo(chunk) ? pages : 0;
        if (kind == CHUNK_USED)
            totals->footprint +=
                chunk_is_slab(chunk) ? count_dirty(segment, chunk.page, chunk.page + pages) : pages;
        else if (kind != CHUNK_GAP)
            idle_pages += count_dirty(segment, chunk.page, chunk.page + pages);
    }
    EXPECT(segment->dirty_pages == idle_pages && segment->used_pages == used_pages);
    EXPECT(used_pages != 0 || !has_held_block(segment) ||
           segment->empty_pages == segment->committed_pages);
    EXPECT(segment->committed_pages == segment->tiles.tags.page_count ||
           !memory_is_readable(page_address(segment, segment->committed_pages)));
    totals->idle += idle_pages;
    totals->committed += segment->committed_pages;
}

static void add_zone(struct totals *totals, const struct zone *zone)
{
    EXPECT(!zone->purge_refused || survey.has_refused_purge);
    for (uint32_t number = 0; number < zone->segment_count; number++) {
        if (segment_is_mapped(zone_segment(zone, number)))
            add_segment(totals, zone_segment(zone, number));
    }
}

static bool are_others_still(void)
{
    for (unsigned index = 0; index < MAX_THREADS; index++) {
        if (index != actor->index && !actors[index].is_still)
            return false;
    }
    return true;
}

void survey_check(bool insists)
{
    if (threads_run_freely || !startup.is_done || !are_others_still())
        return;
    const struct ledger *ledger = config.ledger;
    if (!insists && !survey.has_changed && survey.footprint_bytes == ledger->footprint_bytes &&
        survey.idle_bytes == ledger->idle_bytes)
        return;
    survey.has_changed = false;
    survey.footprint_bytes = ledger->footprint_bytes;
    survey.idle_bytes = ledger->idle_bytes;

    struct totals totals = {0};
    for (uint32_t index = 0; index < arena_count(); index++) {
        const struct arena *arena = arena_at(index);
        totals.unsorted = 0;
        add_zone(&totals, &arena->slabs.zone);
        add_zone(&totals, &arena->large);
        EXPECT(arena->unsorted.bytes == totals.unsorted * PAGE_BYTES);
    }
    for (const struct huge *huge = config.huge->all; huge != NULL; huge = huge->next_all) {
        totals.footprint += huge->body_bytes / PAGE_BYTES;
        EXPECT(huge->body_bytes == 0 ||
               (huge->start < huge->body && huge_end(huge) < huge->start + huge->reserved_bytes));
    }
    size_t arenas =
        session.options.arenas != 0 ? session.options.arenas : session.program.cpu_count;
    EXPECT(arena_count() <= size_max(arenas, survey.tuned_arenas));
    EXPECT(ledger->metadata_bytes <=
           survey.granted_metadata_bytes + totals.committed * TABLE_BYTES_PER_PAGE);
    EXPECT(ledger->idle_bytes == totals.idle * PAGE_BYTES);
    EXPECT(ledger->footprint_bytes ==
           (totals.footprint + totals.idle) * PAGE_BYTES + ledger->metadata_bytes);
}

static void expect_segment_trimmed(struct segment *segment)
{
    for (struct chunk chunk = {segment, 0}; chunk.page < segment->tiles.tags.page_count;
         chunk.page += chunk_pages(chunk)) {
        if (chunk_is_free(chunk))
            EXPECT(count_dirty(segment, chunk.page, chunk.page + chunk_pages(chunk)) == 0);
        for (uint32_t index = 0; chunk_is_slab(chunk) && index < chunk_pages(chunk); index++)
            EXPECT(segment->dirty[chunk.page + index] == PAGE_CLEAN ||
                   !slab_page_is_free(slab_of(chunk_address(chunk)), index));
    }
}

void survey_expect_trimmed(void)
{
    store_buffers_settle();
    if (!startup.is_done || !are_others_still() || survey.has_refused_purge ||
        session.options.sweep || session.program.page_bytes != PAGE_BYTES)
        return;
    for (uint32_t index = 0; index < 2 * arena_count(); index++) {
        const struct arena *arena = arena_at(index / 2);
        const struct zone *zone = index % 2 == 0 ? &arena->slabs.zone : &arena->large;
        for (uint32_t number = 0; number < zone->segment_count; number++)
            expect_segment_trimmed(zone_segment(zone, number));
    }
}

void survey_reset(void)
{
    memset(&survey, 0, sizeof survey);
}
