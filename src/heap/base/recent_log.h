/* The blocks that have passed out of sight of their bins since the last check of recent blocks
 * (inspect/recent.c), which makes the log. Sections append to it, and it is read in a frozen heap. */
#pragma once

#include "heap/base/config.h"
#include "heap/base/ledger.h"
#include "pure/bin.h"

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

/*@ requires ledger: has_ledger;
    assigns \nothing; */
static inline bool is_logging_recent(void)
{
    return UNLIKELY(peek(&config.ledger->recent_log) != NULL);
}

/* The rest is for when there is a log. `block` is any address in one, or 0. */
void log_recent(uintptr_t block);
/* For blocks of this bin that go back to their arenas. */
COLD void log_given_back(const struct entry *entries, uint32_t count, uint32_t index);
/* Call before a ready group goes, or turns back, since its bin then forgets which of its blocks are recent. */
void log_ready_group(const struct bin *bin, uint32_t index);
