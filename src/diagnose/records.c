#include "diagnose/records.h"

#include "diagnose/diagnostics.h"
#include "heap/metadata.h"
#include "heap/random.h"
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

/* Where the key's link is, or would be. */
static struct link **table_place(const struct hash_table *table, uint64_t key)
{
    struct link **place = &table->buckets[random_mix(key) & (table->bucket_count - 1)];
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

static struct site *site_for(struct records *records, const uintptr_t *frames, size_t depth)
{
    uint64_t key = 0;
    for (size_t i = 0; i < depth; i++)
        key = random_mix(key + frames[i]);
    struct site *site = table_find(&records->sites, key);
    if (site != NULL || !table_make_room(&records->sites) ||
        (depth > 1 && records->sites.count >= SITE_MAX_COUNT) ||
        (site = metadata_new(sizeof *site + depth * sizeof *frames)) == NULL)
        return site;
    *site = (struct site){.link.key = key, .older = records->newest_site, .depth = depth};
    memcpy(site->frames, frames, depth * sizeof *frames);
    table_insert(&records->sites, &site->link);
    store_release(&records->newest_site, site);
    return site;
}

static struct moment moment_of(struct records *records, const struct trace *trace)
{
    struct site *site = site_for(records, trace->frames, trace->depth);
    return (struct moment){site != NULL ? site : site_for(records, trace->frames, 1),
                           trace->thread};
}

/* Adds the record's weight and bytes to a pair of its site's totals, or takes them away. */
static void count(const struct record *record, enum site_total first, int sign)
{
    struct site *site = record->allocated.site;
    if (site == NULL || record->weight == 0)
        return;
    const uint64_t amounts[] = {record->weight, record->weight * record->size / WEIGHT_UNIT};
    for (size_t i = 0; i < LENGTH(amounts); i++) {
        uint64_t *total = &site->totals[first + i];
        store_relaxed(total, load_relaxed(total) + (uint64_t)sign * amounts[i]);
    }
}

static void forget(struct records *records, struct record *record)
{
    if (record->history_place != NULL)
        *record->history_place = NULL;
    else
        count(record, SITE_LIVE_WEIGHT, -1);
    *table_place(&records->blocks, record->link.key) = record->link.next;
    records->blocks.count--;
    record->link.next = records->spare;
    records->spare = &record->link;
}

static struct record *take_record(struct records *records)
{
    struct link *spare = records->spare;
    if (spare == NULL)
        return metadata_new(sizeof(struct record));
    records->spare = spare->next;
    return (struct record *)spare;
}

void records_allocated(uintptr_t block, size_t size, uint64_t weight, const struct trace *trace)
{
    struct records *records = &config.diagnostics->records;
    lock_take(&records->lock);
    struct record *record = table_find(&records->blocks, block);
    if (record != NULL)
        forget(records, record);
    if (table_make_room(&records->blocks) && (record = take_record(records)) != NULL) {
        *record = (struct record){.link.key = block,
                                  .size = size,
                                  .weight = weight,
                                  .allocated = moment_of(records, trace)};
        table_insert(&records->blocks, &record->link);
        count(record, SITE_LIVE_WEIGHT, 1);
        count(record, SITE_ALL_WEIGHT, 1);
    }
    lock_drop(&records->lock);
}

static void retire(struct records *records, struct record *record, const struct trace *trace)
{
    if (trace->depth > 0 && records->history == NULL)
        records->history = metadata_new(HISTORY_LENGTH * sizeof(struct record *));
    if (trace->depth == 0 || records->history == NULL) {
        forget(records, record);
        return;
    }
    struct record **place = &records->history[records->frees++ % HISTORY_LENGTH];
    if (*place != NULL)
        forget(records, *place);
    count(record, SITE_LIVE_WEIGHT, -1);
    record->freed = moment_of(records, trace);
    record->history_place = place;
    *place = record;
}

uint64_t records_freed(uintptr_t block, const struct trace *trace)
{
    struct records *records = &config.diagnostics->records;
    uint64_t weight = 0;
    lock_take(&records->lock);
    struct record *record = table_find(&records->blocks, block);
    if (record != NULL && record->history_place == NULL) {
        weight = record->weight;
        retire(records, record, trace);
    }
    lock_drop(&records->lock);
    return weight;
}

void records_resized(uintptr_t block, size_t size)
{
    struct records *records = &config.diagnostics->records;
    lock_take(&records->lock);
    struct record *record = table_find(&records->blocks, block);
    if (record != NULL && record->history_place == NULL) {
        count(record, SITE_LIVE_WEIGHT, -1);
        count(record, SITE_ALL_WEIGHT, -1);
        record->size = size;
        count(record, SITE_LIVE_WEIGHT, 1);
        count(record, SITE_ALL_WEIGHT, 1);
    }
    lock_drop(&records->lock);
}

bool records_find(uintptr_t block, struct record *copy)
{
    struct records *records = &config.diagnostics->records;
    for (int try = 0; !lock_try(&records->lock); try++) {
        if (try == FIND_TRIES)
            return false;
        sys_sleep_us(FIND_WAIT_US);
    }
    const struct record *record = table_find(&records->blocks, block);
    if (record != NULL)
        *copy = *record;
    lock_drop(&records->lock);
    return record != NULL;
}
