/* When idle memory goes back to the system. The caller holds no lock and is in no section.
 *
 * Freed pages and slabs carry the stamp of an epoch. A new epoch begins four times in each
 * `decay_ms`, and whenever the footprint's peak has grown by a 32nd. Each starts a lap, which drains
 * idle caches and purges what is three epochs old. Ticks carry the lap on, a bounded step each. */
#pragma once

#include "heap/arena/lap.h"
#include "heap/base/gate.h"

#define DECAY_AGE 3U

/* Under its lock, which is only ever tried: one thread at this work is enough. */
struct decay {
    struct lock lock;
    uint64_t due_ms;      /* relaxed; 0 during a lap */
    size_t ceiling_bytes; /* relaxed; the footprint beyond which growth is offset */
    uint64_t epoch_ms;
    size_t epoch_ceiling_bytes;
    uint32_t laps_due;
    uint32_t cache_node; /* a lap's place among the caches, which come first */
    struct cursor lap;
    struct cursor settling;
    bool is_behind;         /* relaxed; the last call that purged a surplus had to leave some */
    uint64_t next_drain_ms; /* relaxed; until then a trim leaves other threads' caches alone */
};

bool decay_start(void);
/* A child's idle pages are its parent's too, so it has no cause to make up for lost time. */
void decay_in_child(void);

/* A thread that has been quiet for longer takes a longer step. */
void decay_step(uint64_t now_ms, uint64_t quiet_ms);

/* How much may be idle, and how much may be committed in empty segments. More of either is a surplus. */
size_t heap_allowance(void);
bool heap_has_surplus(void);

/* Ends each call that may have taken pages or freed some. It purges the surplus, and idle pages to offset a
 * new peak of the footprint. The work is in proportion to the `bytes` of the caller's block. */
void heap_settle(size_t bytes);

/* Drains caches and quarantines and returns all idle memory. Says whether any went back. Unless it
 * `insists`, it pauses the other threads at most ten times a second. */
bool heap_trim(bool insists);
