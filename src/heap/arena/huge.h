/* The huge tier: one mapping, or one slot of a pool, for each block, which ends against the guard after it.
 *
 *   | guard | body: ... block canary | guard |
 *
 * A freed block's first addresses stay reserved, and inaccessible, until later frees push them out. */
#pragma once

#include "heap/arena/guarded_pool.h"
#include "heap/base/gate.h"
#include "pure/queue.h"

#define GROWING_THRESHOLD_MIN_BYTES ((size_t)1024 * 1024)

struct huge_list {
    struct lock lock;
    struct huge *all;
    struct huge *spare;
    struct guarded_pools pools;

    size_t live_count;
    size_t live_bytes;
    size_t live_pooled;
    size_t live_isolated;           /* in slots, or in mappings of their own */
    size_t growing_threshold_bytes; /* relaxed atomic; see huge_growing_threshold */
    struct queue quarantine;        /* of records, each weighing the addresses that it reserves */
    struct queue_item quarantine_items[];
};

/*@ predicate is_body(integer body, integer bytes) = body > 0 && bytes > 0 && are_pages(body, bytes) && body + bytes < ADDRESS_LIMIT;
    predicate has_guards(integer start, integer reserved_bytes, integer body, integer bytes) =
        is_body(body, bytes) && are_pages(start, reserved_bytes) && 0 < start <= body - GUARD_BYTES &&
        body + bytes + GUARD_BYTES == start + reserved_bytes <= ADDRESS_LIMIT;
    predicate has_body(struct huge *h) = has_map && \valid(h) && is_beside_map(\base_addr(h)) &&
        is_body(h->body, h->body_bytes) && h->body <= h->block < h->body + PAGE_BYTES;
    // Its guards may go, which says nothing of its body.
    predicate has_mapping(struct huge *h) = has_body(h) && h->pool == NULL &&
        has_guards(h->start, h->reserved_bytes, h->body, h->body_bytes) &&
        may_drop(h->start, h->body) && may_drop(h->body + h->body_bytes, h->start + h->reserved_bytes);
    predicate has_huge_list{L} = \valid(&config.huge->live_count) && \valid(&config.huge->live_bytes) &&
        \valid(&config.huge->live_pooled) && \valid(&config.huge->live_isolated) && \valid(&config.huge->pools) &&
        \valid(&config.huge->growing_threshold_bytes) && is_beside_map(\base_addr(config.huge)) &&
        config.huge->live_pooled <= config.huge->live_count <= ADDRESS_LIMIT && config.huge->live_isolated <= ADDRESS_LIMIT &&
        config.huge->pools.count <= ADDRESS_LIMIT;
    predicate is_counted(struct huge *h, integer bytes) = \valid(h) && \base_addr(h) != \base_addr(config.huge) &&
        bytes <= config.huge->live_bytes <= ADDRESS_LIMIT && (h->is_isolated ==> config.huge->live_isolated > 0) &&
        (h->pool != NULL ? config.huge->live_pooled > 0 : config.huge->live_pooled < config.huge->live_count); */

bool huge_start(void);

/* Maps a block that can grow to `capacity`, and leaves it to be sealed. NULL if memory is short. */
struct huge *huge_new(size_t capacity, size_t alignment);
/* Maps a block that touches the guard after it, or with `guard_before` the one before it. NULL if
 * memory is short, or a limit on such blocks has been reached. If it `is_exact`, no padding comes between them, whatever the alignment. */
struct huge *huge_new_isolated(size_t size, size_t alignment, bool is_exact);

/* Where the guard after the block starts. */
/*@ requires body: \valid_read(huge) && is_body(huge->body, huge->body_bytes);
    assigns \nothing;
    ensures end: \result == huge->body + huge->body_bytes; */
static inline uintptr_t huge_end(const struct huge *huge)
{
    return huge->body + huge->body_bytes;
}

/* The largest size that the block's body holds. */
/*@ requires block: has_body(huge) && huge->block + CANARY_BYTES <= huge->body + huge->body_bytes;
    assigns \nothing;
    ensures inside: huge->block + \result + (huge->is_isolated ? 0 : CANARY_BYTES) == huge->body + huge->body_bytes; */
static inline size_t huge_capacity(const struct huge *huge)
{
    return huge_end(huge) - huge->block - (load_relaxed(&huge->is_isolated) ? 0 : CANARY_BYTES);
}

/* The next three are for a claimed block. */

/* Gives its body room for just `capacity`: in place if it can, or else by moving its pages. */
/*@ requires block: has_mapping(huge) && capacity <= REQUEST_MAX_BYTES;
    requires counted: has_huge_list && is_counted(huge, huge->body_bytes);
    requires only_the_tail_goes: may_drop(huge->block + capacity + CANARY_BYTES, huge->body + huge->body_bytes);
    assigns THE_PLACE(huge), huge->is_isolated, THE_HUGE_COUNTS, THE_REGIONS, THE_FOOTPRINT;
    ensures guarded: has_mapping(huge) && huge->block - huge->body == \old(huge->block - huge->body);
    ensures fits: \result ==> 0 <= huge->body + huge->body_bytes - (huge->block + capacity + CANARY_BYTES) < config.policy.system_page_bytes;
    ensures else_stays: !\result ==> huge->body == \old(huge->body) && huge->body_bytes == \old(huge->body_bytes);
    ensures counted: config.huge->live_bytes == \old(config.huge->live_bytes - huge->body_bytes) + huge->body_bytes; */
bool huge_resize(struct huge *huge, size_t capacity);
/* Zeroes it between two sizes, as far as its body goes, and returns those pages to the system. */
/*@ requires tail: has_body(huge) && size <= old_size <= REQUEST_MAX_BYTES && huge->block + size <= huge->body + huge->body_bytes;
    requires only_the_tail_goes: may_drop(huge->block + size, huge->body + huge->body_bytes);
    assigns THE_DISCARDING;
    ensures zeroed: is_zeroed(huge->block + size, \min(huge->block + old_size, huge->body + huge->body_bytes)); */
void huge_forget_tail(const struct huge *huge, size_t size, size_t old_size);
/* Returns its pages, and makes its addresses inaccessible. */
/*@ requires freed: has_body(huge) && can_close(huge);
    requires counted: has_huge_list && is_counted(huge, huge->body_bytes);
    assigns huge->is_spent, huge->body_bytes, THE_HUGE_COUNTS, config.huge->growing_threshold_bytes, config.ledger->footprint_bytes;
    ensures uncounted: huge->body_bytes == 0 && config.huge->live_bytes == \old(config.huge->live_bytes - huge->body_bytes);
    ensures threshold: \old(config.huge->growing_threshold_bytes) <= config.huge->growing_threshold_bytes <=
        \max(\old(config.huge->growing_threshold_bytes), config.policy.segment_bytes); */
void huge_close(struct huge *huge);

/* Puts a closed block in the quarantine. Under the lock. */
void huge_release(struct huge *huge);

/* Unmaps the quarantine, and the empty pools. */
void huge_drain(void);

/* The size from which a block that realloc moves to grow gets a mapping, where growing needs no copy
 * and leaves no old one resident. As in glibc it rises to the sizes that get filled and freed, because a
 * program that builds one such block after another is better served by reusing pages. */
/*@ requires list: \valid_read(&config.huge->growing_threshold_bytes);
    assigns \nothing;
    ensures value: \result == config.huge->growing_threshold_bytes; */
static inline size_t huge_growing_threshold(void)
{
    return load_relaxed(&config.huge->growing_threshold_bytes);
}

/* Whether a block that could also lie in a segment may have a mapping. */
bool huge_has_maps_to_spare(void);

enum isolation_limit {
    ISOLATION_ALLOWED,
    ISOLATION_AT_BLOCKS,
    ISOLATION_AT_MAPS,
};

/* Which option's limit, if any, keeps a block from having a mapping of its own for isolation. */
/*@ requires list: has_huge_list;
    assigns \nothing;
    ensures within_both: \result == ISOLATION_ALLOWED ==> config.huge->live_isolated < config.policy.max_isolated_blocks &&
        config.huge->live_count - config.huge->live_pooled + config.huge->pools.count < config.policy.max_guard_maps; */
enum isolation_limit huge_isolation_limit(void);
