/* The blocks that have passed out of sight of their bins since the last check of recent blocks
 * (inspect/recent.c), which makes the log. Sections append to it, and it is read in a frozen heap. */
#pragma once

#include "heap/base/config.h"
#include "heap/base/ledger.h"

#define RECENT_LOG_BLOCKS 16384U

#define RECENT_LOG_CACHES 64U

/* A bin's counts as the last check saw them. They may wrap. */
struct bin_calls {
    uint32_t takes;
    uint32_t puts;
};

struct recent_log {
    uint64_t count; /* relaxed; it goes on when the log is full */
    struct recent_block {
        uintptr_t address;
        size_t stride; /* of a slot that has gone back to its slab, or 0 */
    } blocks[RECENT_LOG_BLOCKS];
    uint32_t marked_caches;
    struct bin_calls calls[]; /* for each bin of each of those */
};

static inline bool is_logging_recent(void)
{
    return UNLIKELY(peek(&config.ledger->recent_log) != NULL);
}

static inline void log_recent_slot(uintptr_t block, size_t stride)
{
    struct recent_log *log = load_acquire(&config.ledger->recent_log);
    uint64_t place = add_relaxed(&log->count, 1) - 1;
    if (place < RECENT_LOG_BLOCKS)
        log->blocks[place] = (struct recent_block){block, stride};
}

/* `block` is any address in one, or 0. */
static inline void log_recent(uintptr_t block)
{
    log_recent_slot(block, 0);
}
