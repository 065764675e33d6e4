/* Slabs: chunks cut into the slots of one class. Under the arena's lock. */
#pragma once

#include "heap/arena/slab_records.h"
#include "heap/pages/purge.h"
#include "pure/series.h"
#include "pure/stack.h"

/* All the slabs of one arena. */
struct slabs {
    struct zone zone;
    size_t pages;
    size_t touched_pages; /* the dirty ones among them */
    struct record_pools records;
    struct slab_class {
        size_t taken_blocks; /* out of their slabs: live, cached, quarantined or in the fastbin */
        size_t slab_count;
        uint64_t released_blocks; /* from limbo */
    } classes[CLASS_COUNT];
};

/* For a block that is out of its slab, which therefore cannot go away. Needs no lock. */
static inline struct slab *slab_of(uintptr_t block)
{
    return (struct slab *)slab_word_record(load_relaxed(&unit_of(block)->word));
}

_Static_assert(sizeof *((struct slab *)0)->state == STATE_BYTES,
               "entries name slots by their words");

static inline uint32_t slab_slot(const struct slab *slab, struct entry entry)
{
    return series_slot((uintptr_t)slab->state, entry.state);
}

/* Adds an empty slab to its class's list. */
bool slab_new(struct slabs *slabs, uint32_t size_class, bool may_grow);

/* Pushes free slots of the class's listed slabs until the stack is full or none is left. False if
 * the `limit` option stopped it. */
bool slabs_take(struct slabs *slabs, uint32_t size_class, struct stack *stack);

/* Returns blocks of one arena to their slabs. A slab that empties goes back to its zone. */
void slabs_put(const struct entry *entries, uint32_t count);

/* Follows `count` calls of slots_put on the slab, and may end it. */
void slab_note_returns(struct slab *slab, uint32_t count);

/* Whether all slots on the slab's page of this index are free, or in limbo. */
bool slab_page_is_free(const struct slab *slab, uint32_t index);

/* Both purge such pages. The first waits until the slab has
 * been left alone for long enough. */
void slab_purge(struct slab *slab, struct purge *purge);
void slab_purge_now(struct slab *slab, struct purge *purge);
