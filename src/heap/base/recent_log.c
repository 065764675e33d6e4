#include "heap/base/recent_log.h"

#include "pure/cache_bins.h"
#include "pure/state_word.h"

static void log_slot(uintptr_t block, size_t stride)
{
    struct recent_log *log = load_acquire(&config.ledger->recent_log);
    uint64_t place = add_relaxed(&log->count, 1) - 1;
    if (place < RECENT_LOG_BLOCKS)
        log->blocks[place] = (struct recent_block){block, stride};
}

void log_recent(uintptr_t block)
{
    log_slot(block, 0);
}

void log_given_back(const struct entry *entries, uint32_t count, uint32_t index)
{
    for (uint32_t i = 0; i < count; i++)
        log_slot(entries[i].block, index < CLASS_COUNT ? bin_stride(index) : 0);
}

/* A small block that has been issued and freed is in a bin again. */
void log_ready_group(const struct bin *bin, uint32_t index)
{
    for (uint32_t i = 0; bin->ready != NULL && i < bin->ready->count; i++) {
        const struct entry *entry = &bin->ready->entries[bin->ready->order[i]];
        if (i < bin->left || index >= CLASS_COUNT ||
            state_is_live(peek((const uint16_t *)entry->state)))
            log_recent(entry->block);
    }
}
