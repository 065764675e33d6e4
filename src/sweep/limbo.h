/* Limbo, where freed blocks wait under `sweep=1`. It is no list: a block is there if its state word
 * says so (pure/marking.h), and is then in no bin, queue or free list.
 *
 * Whoever frees a block stores that word last, with release. From then on only the holder of the sweep's
 * lock changes it, except that anyone may spare a condemned block. */
#pragma once

#include "heap/arena/walk.h"
#include "pure/marking.h"

/* A walk over the whole heap that can stop and go on. Start it with zeros, and an empty filter. */
struct limbo_walk {
    struct cursor cursor;
    int64_t work_left;    /* in this slice */
    size_t work_bytes;    /* done, as that many bytes read */
    struct filter filter; /* passes all pointers to the blocks that it has condemned */
    bool has_failed;      /* the scan has failed for now, so the judgement is to release nothing */
    size_t spared_bytes;
    size_t live_bytes; /* that limbo_condemn has passed; the sweep adds what is outside the heap */
};

/* Each walks on until it has done this much work in all, and returns whether it has ended. No lock may
 * be held but the sweep's. The second spares what most small blocks point to, which takes no system
 * call. The third releases the blocks that are still condemned, checks all for stale writes, and
 * returns the others' pages. */
bool limbo_condemn(struct limbo_walk *walk, size_t most_work_bytes);
bool limbo_read_slabs(struct limbo_walk *walk, size_t most_work_bytes);
bool limbo_judge(struct limbo_walk *walk, size_t most_work_bytes);

/* Whether the scanner can leave a page out: it is in limbo, or for limbo_read_slabs. Needs no lock. */
bool limbo_leaves_out(uintptr_t page_start);
