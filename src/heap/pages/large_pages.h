/* Wiping, checking and guarding the pages of a large chunk. The caller holds the chunk, so no lock
 * is needed. With wiping on, a free chunk is all zeros. */
#pragma once

#include "heap/base/guard.h"
#include "heap/pages/segment.h"

/*@ logic integer capacity_of(struct chunk c) = (pages_of(c) - config.policy.large_guard_pages) * PAGE_BYTES;
    predicate is_large(struct chunk c) = is_tile(c) && capacity_of(c) > 0;
    predicate are_offsets(struct chunk c, integer from, integer to) = is_large(c) && from <= to <= capacity_of(c);
    predicate is_dirty_at(struct chunk c, integer offset) = c.segment->dirty[c.page + offset / PAGE_BYTES] != PAGE_CLEAN;
    // So the checks for stale writes, which read only dirty pages, see both ends.
    predicate has_dirty_ends(struct chunk c, integer from, integer to) =
        from < to ==> is_dirty_at(c, from) && is_dirty_at(c, to - 1);
    predicate can_draw(struct chunk c, uint64_t *random) = has_tunings && \valid(random) &&
        \base_addr(random) != \base_addr(c.segment) && \base_addr(random) != \base_addr(config.ledger); */

/* The bytes of a chunk that a block may use. */
/*@ requires chunk: is_large(chunk);
    assigns \nothing;
    ensures inside: \result == capacity_of(chunk) && in_segment(chunk.page, pages_of(chunk)); */
static inline size_t large_capacity(struct chunk chunk)
{
    return (chunk_pages(chunk) - config.policy.large_guard_pages) * PAGE_BYTES;
}

/*@ requires spare: is_large(chunk) && guards_in_budget &&
                    are_spare(address_of(chunk) + capacity_of(chunk), config.policy.system_page_bytes);
    assigns chunk.segment->guard[chunk.page], THE_GUARDS;
    ensures budget: guards_in_budget && has_drawn{Pre, Post}(chunk.segment->guard[chunk.page] == GUARD_MAPPED ? 1 : 0); */
void large_guard(struct chunk chunk);
/*@ requires drawn: is_large(chunk) &&
                    (chunk.segment->guard[chunk.page] == GUARD_MAPPED ==> config.ledger->guard_maps >= MAPS_PER_GUARD);
    assigns chunk.segment->guard[chunk.page], config.ledger->guard_maps;
    ensures gone: \result && config.policy.large_guard_pages != 0 ==> chunk.segment->guard[chunk.page] == GUARD_NONE;
    ensures returned: has_drawn{Pre, Post}(
        \old(chunk.segment->guard[chunk.page]) == GUARD_MAPPED && chunk.segment->guard[chunk.page] == GUARD_NONE ? -1 : 0); */
bool large_unguard(struct chunk chunk);

/* These three take the bytes between two offsets, which have been in use. */

/*@ requires bytes: are_offsets(chunk, from, to);
    assigns chunk.segment->dirty[chunk.page + from / PAGE_BYTES .. chunk.page + (to + PAGE_BYTES - 1) / PAGE_BYTES - 1];
    ensures dirty: has_dirty_ends(chunk, from, to); */
static ALWAYS_INLINE void large_note_used(struct chunk chunk, size_t from, size_t to)
{
    states_set(chunk.segment->dirty, chunk.page + from / PAGE_BYTES, chunk.page + pages_for(to),
               PAGE_DIRTY);
}

/*@ requires bytes: are_offsets(chunk, from, to) && can_draw(chunk, random);
    requires freed: may_drop(address_of(chunk) + from, address_of(chunk) + to);
    assigns chunk.segment->dirty[chunk.page + from / PAGE_BYTES .. chunk.page + (to + PAGE_BYTES - 1) / PAGE_BYTES - 1],
            chunk.segment->absences, *random, THE_DISCARDING;
    ensures zeroed: is_zeroed(address_of(chunk) + from, address_of(chunk) + to);
    ensures checked: has_dirty_ends(chunk, from, to); */
void large_wipe_or_purge(struct chunk chunk, size_t from, size_t to, uint64_t *random);

/*@ requires bytes: are_offsets(chunk, from, to) && can_draw(chunk, random);
    requires freed: may_drop(address_of(chunk) + from, address_of(chunk) + to);
    assigns chunk.segment->dirty[chunk.page + from / PAGE_BYTES .. chunk.page + (to + PAGE_BYTES - 1) / PAGE_BYTES - 1],
            chunk.segment->absences, *random, THE_DISCARDING;
    ensures zeroed: config.policy.wipes ==> is_zeroed(address_of(chunk) + from, address_of(chunk) + to);
    ensures checked: has_dirty_ends(chunk, from, to); */
static ALWAYS_INLINE void large_wipe(struct chunk chunk, size_t from, size_t to, uint64_t *random)
{
    if (config.policy.wipes)
        large_wipe_or_purge(chunk, from, to, random);
    else
        large_note_used(chunk, from, to);
}

/* Looks for writes into a free chunk: in all its dirty pages, or else at its ends and in samples. */
/*@ requires chunk: is_large(chunk) && (is_whole || can_draw(chunk, random));
    assigns *random;
    ensures read: is_whole ==> dirty_is_zeroed(chunk.segment, address_of(chunk), address_of(chunk) + capacity_of(chunk)); */
void large_verify(struct chunk chunk, bool is_whole, uint64_t *random);

/* The same, as the `check_freed` option asks. */
/*@ requires chunk: is_large(chunk) && can_draw(chunk, random);
    assigns *random;
    ensures read: config.policy.check_freed == CHECK_FREED_WHOLE ==> dirty_is_zeroed(chunk.segment, address_of(chunk), address_of(chunk) + capacity_of(chunk)); */
static inline void large_verify_freed(struct chunk chunk, uint64_t *random)
{
    if (config.policy.check_freed != CHECK_FREED_NEVER)
        large_verify(chunk, config.policy.check_freed == CHECK_FREED_WHOLE, random);
}

/* Makes sure that a chunk about to be used is zero up to an offset. It makes no page resident. */
/*@ requires bytes: are_offsets(chunk, 0, to) && may_drop(address_of(chunk), address_of(chunk) + capacity_of(chunk));
    assigns THE_DISCARDING;
    ensures zeroed: is_zeroed(address_of(chunk), address_of(chunk) + to); */
void large_zero(struct chunk chunk, size_t to);
