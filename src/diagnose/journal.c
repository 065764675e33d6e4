#include "diagnose/journal.h"

#include "diagnose/state.h"
#include "heap/base/metadata.h"

#include "sys/kernel.h"

#include <string.h>

enum {
    FIRST_BUCKET_COUNT = 512,
    HISTORY_LENGTH = 65536,
    /* Past this many, a new stack is cut to its first frame. */
    SITE_MAX_COUNT = 1 << 18,
    FIND_TRIES = 200,
    FIND_WAIT_US = 1000,
};

/* Folds the halves of a product, so that its high bits reach the low ones too. */
static uint64_t hash(uint64_t value)
{
    uint64_t product = value * 0x9e3779b97f4a7c15;
    return product ^ product >> 32;
}

/* Where the key's link is, or would be. */
static struct link **table_place(const struct hash_table *table, uint64_t key)
{
    struct link **place = &table->buckets[hash(key) & (table->bucket_count - 1)];
    while (*place != NULL && (*place)->key != key)
        place = &(*place)->next;
    return place;
}

static void *table_find(const struct hash_table *table, uint64_t key)
{
    return table->count > 0 ? *table_place(table, key) : NULL;
}

static void table_insert(struct hash_table *table, struct link *link)
{
    link->next = NULL;
    *table_place(table, link->key) = link;
    table->count++;
}

static bool table_make_room(struct hash_table *table)
{
    if (table->count < table->bucket_count)
        return true;
    struct hash_table grown = {.bucket_count =
                                   size_max(2 * table->bucket_count, FIRST_BUCKET_COUNT)};
    grown.buckets = metadata_new(grown.bucket_count * sizeof(struct link *));
    if (grown.buckets == NULL)
        return false;
    for (size_t i = 0; i < table->bucket_count; i++) {
        for (struct link *link = table->buckets[i], *next; link != NULL; link = next) {
            next = link->next;
            table_insert(&grown, link);
        }
    }
    *table = grown;
    return true;
}

static struct site *site_for(struct journal *journal, const uintptr_t *frames, size_t depth)
{
    uint64_t key = 0;
    for (size_t i = 0; i < depth; i++)
        key = hash(key + frames[i]);
    struct site *site = table_find(&journal->sites, key);
    if (site != NULL || !table_make_room(&journal->sites) ||
        (depth > 1 && journal->sites.count >= SITE_MAX_COUNT) ||
        (site = metadata_new(sizeof *site + depth * sizeof *frames)) == NULL)
        return site;
    *site = (struct site){.link.key = key, .older = journal->newest_site, .depth = depth};
    memcpy(site->frames, frames, depth * sizeof *frames);
    table_insert(&journal->sites, &site->link);
    store_release(&journal->newest_site, site);
    return site;
}

static struct moment moment_of(struct journal *journal, const struct trace *trace)
{
    struct site *site = site_for(journal, trace->frames, trace->depth);
    return (struct moment){site != NULL ? site : site_for(journal, trace->frames, 1),
                           trace->thread};
}

/* Adds the note's weight and bytes to a pair of its site's totals, or takes them away. */
static void count(const struct note *note, enum site_total first, int sign)
{
    struct site *site = note->allocated.site;
    if (site == NULL || note->weight == 0)
        return;
    const uint64_t amounts[] = {note->weight, note->weight * note->size / WEIGHT_UNIT};
    for (size_t i = 0; i < LENGTH(amounts); i++) {
        uint64_t *total = &site->totals[first + i];
        store_relaxed(total, load_relaxed(total) + (uint64_t)sign * amounts[i]);
    }
}

static void forget(struct journal *journal, struct note *note)
{
    if (note->history_place != NULL)
        *note->history_place = NULL;
    else
        count(note, SITE_LIVE_WEIGHT, -1);
    *table_place(&journal->blocks, note->link.key) = note->link.next;
    journal->blocks.count--;
    note->link.next = journal->spare;
    journal->spare = &note->link;
}

static struct note *take_note(struct journal *journal)
{
    struct link *spare = journal->spare;
    if (spare == NULL)
        return metadata_new(sizeof(struct note));
    journal->spare = spare->next;
    return (struct note *)spare;
}

void journal_allocated(uintptr_t block, size_t size, uint64_t weight, const struct trace *trace)
{
    struct journal *journal = config.diagnostics->journal;
    heap_lock(&journal->lock);
    struct note *note = table_find(&journal->blocks, block);
    if (note != NULL)
        forget(journal, note);
    if (table_make_room(&journal->blocks) && (note = take_note(journal)) != NULL) {
        *note = (struct note){.link.key = block,
                              .size = size,
                              .weight = weight,
                              .allocated = moment_of(journal, trace)};
        table_insert(&journal->blocks, &note->link);
        count(note, SITE_LIVE_WEIGHT, 1);
        count(note, SITE_ALL_WEIGHT, 1);
    }
    heap_unlock(&journal->lock);
}

static void move_to_history(struct journal *journal, struct note *note, const struct trace *trace)
{
    if (trace->depth > 0 && journal->history == NULL)
        journal->history = metadata_new(HISTORY_LENGTH * sizeof(struct note *));
    if (trace->depth == 0 || journal->history == NULL) {
        forget(journal, note);
        return;
    }
    struct note **place = &journal->history[journal->frees++ % HISTORY_LENGTH];
    if (*place != NULL)
        forget(journal, *place);
    count(note, SITE_LIVE_WEIGHT, -1);
    note->freed = moment_of(journal, trace);
    note->history_place = place;
    *place = note;
}

uint64_t journal_freed(uintptr_t block, const struct trace *trace)
{
    struct journal *journal = config.diagnostics->journal;
    uint64_t weight = 0;
    heap_lock(&journal->lock);
    struct note *note = journal_live_note(block);
    if (note != NULL) {
        weight = note->weight;
        move_to_history(journal, note, trace);
    }
    heap_unlock(&journal->lock);
    return weight;
}

void journal_resized(uintptr_t block, size_t size)
{
    struct journal *journal = config.diagnostics->journal;
    heap_lock(&journal->lock);
    struct note *note = journal_live_note(block);
    if (note != NULL) {
        count(note, SITE_LIVE_WEIGHT, -1);
        count(note, SITE_ALL_WEIGHT, -1);
        note->size = size;
        count(note, SITE_LIVE_WEIGHT, 1);
        count(note, SITE_ALL_WEIGHT, 1);
    }
    heap_unlock(&journal->lock);
}

struct note *journal_live_note(uintptr_t block)
{
    struct note *note = table_find(&config.diagnostics->journal->blocks, block);
    return note != NULL && note->history_place == NULL ? note : NULL;
}

void journal_visit_live(void (*visit)(struct note *note, void *context), void *context)
{
    const struct hash_table *table = &config.diagnostics->journal->blocks;
    for (size_t i = 0; i < table->bucket_count; i++) {
        for (struct link *link = table->buckets[i]; link != NULL; link = link->next) {
            if (((struct note *)link)->history_place == NULL)
                visit((struct note *)link, context);
        }
    }
}

bool journal_find(uintptr_t block, struct note *copy)
{
    struct journal *journal = config.diagnostics->journal;
    for (int try = 0; !heap_try_lock(&journal->lock); try++) {
        if (try == FIND_TRIES)
            return false;
        sys_sleep_us(FIND_WAIT_US);
    }
    const struct note *note = table_find(&journal->blocks, block);
    if (note != NULL)
        *copy = *note;
    heap_unlock(&journal->lock);
    return note != NULL;
}
