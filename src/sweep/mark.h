/* Marking, for a sweep (sweep/sweep.h): a word that points into a condemned block, or just past it,
 * spares that block. None of this needs a lock. */
#pragma once

#include "heap/base/config.h"
#include "heap/base/ledger.h"
#include "pure/map_entry.h"
#include "pure/marking.h"

/* Another thread may be writing the words. */
void mark_targets(struct filter filter, const uint64_t *words, size_t count);

/* For bytes that realloc has just copied, perhaps to where the scan has been, before it wipes the
 * original. */
static inline void mark_copied(const void *copy, size_t bytes)
{
    if (bytes != 0 && UNLIKELY(load_relaxed(&config.ledger->is_marking)))
        mark_targets((struct filter){PAGE_BYTES, ADDRESS_LIMIT}, copy, bytes / sizeof(uint64_t));
}
