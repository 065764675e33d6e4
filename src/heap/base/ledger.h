/* Process-wide totals, and the budgets drawn against them. All are relaxed atomics. */
#pragma once

#include "heap/base/config.h"
#include "heap/base/fault.h"

/* Regions are placed at random in a window of at least this many addresses. */
#define WINDOW_MIN_BYTES ((size_t)2 * 1024 * 1024 * 1024)

struct ledger {
    uint64_t mapped_bytes;
    uint64_t region_count;
    uint64_t metadata_bytes;
    uint64_t kept_metadata_bytes;   /* the part that never goes back */
    uint64_t metadata_mapped_bytes; /* none of which does */
    uint64_t footprint_bytes;       /* dirty pages, used large chunks, huge blocks and metadata */
    uint64_t peak_footprint_bytes;
    uint64_t committed_bytes;     /* in segments */
    uint64_t idle_bytes;          /* the dirty pages of freed chunks */
    uint64_t empty_bytes;         /* committed in segments whose chunks have all been freed */
    uint64_t reused_bytes;        /* the sum of the zones' reused_pages */
    uint64_t cache_bytes;         /* the limits of all threads' and explicit caches */
    uint64_t epoch;               /* the clock by which free pages age (cache/decay.h) */
    uint64_t fork_count;          /* in this process and its ancestors */
    bool lacks_pages;             /* a parent has kept some of the heap's from this process */
    uint64_t longest_freed_bytes; /* this and the next are for block/owned_pages.c */
    bool is_threshold_fixed;
    uint64_t guard_maps;     /* mappings that exist only for the sake of guards */
    uint64_t guards_skipped; /* for want of mappings and of light guards */
    uint64_t sweeps;
    uint64_t blind_sweeps;  /* that could not scan */
    bool is_marking;        /* a sweep is looking for pointers */
    uint64_t held_bytes;    /* that the last sweep spared */
    uint64_t random;        /* the stream that seeds all others */
    uintptr_t window_start; /* of the address range where regions are placed; fixed at start-up */
    uintptr_t probe_page;   /* this and the next two are for discard.c */
    uint64_t probe_count;
    uint8_t discarding;
    uint8_t light_guards;              /* enum light_guards, in guard.c */
    struct emergency_table *emergency; /* of api/emergency.c; release and acquire */
    struct recent_log *recent_log;     /* stored with release; see recent_log.h */
    bool has_named_limit;              /* in a notice; exchanged */
    uint64_t patrol_steps;
    uint64_t patrol_laps;
    uint64_t set_aside_bytes;
    uint64_t suppressed_reports;
    uint64_t reports[MISUSE_COUNT]; /* that were logged, repeats too */
};

/*@ predicate has_ledger{L} = \valid(config.ledger) && \valid_read(config.single_threaded) && has_page_size &&
        are_spare(config.ledger->probe_page, config.policy.system_page_bytes); */

void ledger_start(void);
/*@ requires ledger: has_ledger;
    assigns config.ledger->random; */
uint64_t ledger_random(void);

/* Changes one part of a total from `old_bytes` to `bytes`, in a single step. */
/*@ requires total: \valid(total);
    assigns *total;
    ensures moved: 0 <= \old(*total) - old_bytes + bytes <= UINT64_MAX ==> *total == \old(*total) - old_bytes + bytes; */
static inline void ledger_move(uint64_t *total, size_t old_bytes, size_t bytes)
{
    add_relaxed(total,
                bytes >= old_bytes ? bytes - old_bytes : UINT64_MAX - (old_bytes - bytes) + 1);
}

/* Fails, and charges nothing, where the footprint would pass the `limit` option. */
/*@ requires ledger: has_ledger;
    assigns THE_FOOTPRINT;
    ensures within_limit: \result <==>
        bytes == 0 || \old(config.ledger->footprint_bytes) + bytes <= config.policy.footprint_limit_bytes;
    ensures charged: config.ledger->footprint_bytes == \old(config.ledger->footprint_bytes) + (\result ? bytes : 0);
    ensures peak: \result && bytes > 0 ==> config.ledger->peak_footprint_bytes >= config.ledger->footprint_bytes; */
bool footprint_charge(size_t bytes);
/*@ requires ledger: has_ledger;
    assigns THE_FOOTPRINT;
    ensures peak: config.ledger->peak_footprint_bytes >= config.ledger->footprint_bytes; */
void footprint_force(size_t bytes);
/*@ requires ledger: has_ledger;
    assigns config.ledger->footprint_bytes;
    ensures refunded: bytes <= \old(config.ledger->footprint_bytes) ==>
        config.ledger->footprint_bytes == \old(config.ledger->footprint_bytes) - bytes; */
void footprint_refund(size_t bytes);
/* The footprint less its idle pages. */
/*@ requires ledger: has_ledger;
    assigns \nothing;
    ensures used: \result == \max(config.ledger->footprint_bytes - config.ledger->idle_bytes, 0); */
size_t footprint_used(void);

/* Fails, and charges nothing, where the damaged blocks that are set aside would pass their bound. */
/*@ requires ledger: has_ledger && config.ledger->set_aside_bytes + bytes <= UINT64_MAX;
    assigns config.ledger->set_aside_bytes;
    ensures charged: config.ledger->set_aside_bytes == \old(config.ledger->set_aside_bytes) + (\result ? bytes : 0);
    ensures bounded: \result ==> config.ledger->set_aside_bytes <= \min(0x4000000, config.policy.footprint_limit_bytes / 16); */
bool set_aside_charge(size_t bytes);
