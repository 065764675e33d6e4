/* The heap walker: over each arena, its large chunks and its slabs, and then over the huge blocks. A
 * walk can stop anywhere and go on later. It holds the arena's lock, or the huge list's, for one short
 * slice of work at a time, which keeps the memory mapped but stops no fast path. */
#pragma once

#include "heap/arena/arena.h"
#include "heap/arena/huge_record.h"

/* Where a walk stands. All zeros is the start. */
struct cursor {
    uint32_t stage;
    uint32_t segment;
    uint32_t page;
    uint32_t part;     /* the visitor's own, within an arena or a chunk */
    struct huge *huge; /* the next record, once it is among them */
};

/* Any of the functions may be NULL. They run under the lock, and take their cost from the work. */
struct walk {
    struct cursor *cursor;
    int64_t *work;
    int64_t visit_work; /* what each visit costs at least */
    int64_t slice_work;
    void *context;
    uint32_t from_page; /* where the cursor stood in the chunk that is being visited */
    bool is_stopped;    /* a visitor sets it to end the walk early */

    /* In place of waiting. A stage whose lock it refuses is left out, unless it stops the walk. */
    bool (*try_lock)(struct walk *walk, struct lock *lock);
    /* Returns whether it has finished. */
    bool (*on_arena)(struct walk *walk, struct arena *arena);
    /* The cursor has passed the chunk. To go on within it later, move the cursor's page back. */
    void (*on_chunk)(struct walk *walk, struct chunk chunk);
    void (*after_segment)(struct walk *walk, struct segment *segment);
    void (*on_huge)(struct walk *walk, struct huge *huge);
};

/* Goes on while there is work. At the heap's end it returns true, and the cursor is at the start. */
bool walk_heap(struct walk *walk);
