#include "heap/arena/slab_records.h"

#include "heap/base/metadata.h"
#include "pure/block_layout.h"

enum {
    SHEET_RECORDS = 64
};

struct sheet {
    struct sheet *next_open;
    struct sheet *next_emptied;
    char *records;
    uint64_t free_mask;
    uint32_t pool;
    bool is_emptied; /* it is on that list */
};

static size_t record_bytes(uint32_t pool)
{
    return round_up(sizeof(struct slab) + sizeof(uint16_t) * pool_slots(pool), LINE_BYTES);
}

static struct sheet *sheet_new(struct record_pools *pools, uint32_t pool)
{
    if (pools->unused == NULL)
        pools->unused = metadata_new(sizeof *pools->unused);
    struct sheet *sheet = pools->unused;
    char *records = sheet != NULL ? metadata_new_pages(SHEET_RECORDS * record_bytes(pool)) : NULL;
    if (records == NULL)
        return NULL;
    pools->unused = NULL;
    *sheet = (struct sheet){.records = records, .free_mask = UINT64_MAX, .pool = pool};
    return sheet;
}

struct slab *record_take(struct record_pools *pools, uint32_t slot_count)
{
    uint32_t pool = pool_for(slot_count);
    if (pools->open[pool] == NULL)
        pools->open[pool] = sheet_new(pools, pool);
    struct sheet *sheet = pools->open[pool];
    if (sheet == NULL)
        return NULL;
    uint32_t index = word_lowest(sheet->free_mask);
    sheet->free_mask = word_without(sheet->free_mask, index);
    metadata_use(record_bytes(pool));
    if (sheet->free_mask == 0)
        pools->open[pool] = sheet->next_open;
    struct slab *slab = (struct slab *)(sheet->records + index * record_bytes(pool));
    slab->sheet = sheet;
    return slab;
}

void record_give(struct record_pools *pools, struct slab *slab)
{
    struct sheet *sheet = slab->sheet;
    if (sheet->free_mask == 0) {
        sheet->next_open = pools->open[sheet->pool];
        pools->open[sheet->pool] = sheet;
    }
    size_t index = (size_t)((char *)slab - sheet->records) / record_bytes(sheet->pool);
    sheet->free_mask = word_with(sheet->free_mask, (uint32_t)index);
    metadata_disuse(record_bytes(sheet->pool));
    if (sheet->free_mask == UINT64_MAX && !sheet->is_emptied) {
        sheet->is_emptied = true;
        sheet->next_emptied = pools->emptied;
        pools->emptied = sheet;
    }
}

bool records_purge_one(struct record_pools *pools)
{
    struct sheet *sheet = pools->emptied;
    if (sheet == NULL)
        return false;
    pools->emptied = sheet->next_emptied;
    sheet->is_emptied = false;
    if (sheet->free_mask == UINT64_MAX)
        metadata_zero(sheet->records, SHEET_RECORDS * record_bytes(sheet->pool));
    return true;
}
