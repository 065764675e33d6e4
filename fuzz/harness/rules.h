/* The rules that bound memory, pauses and wiping, as far as one call shows them. The heap checker has
 * the rest. These checks read the heap without its locks, so they are off on real threads. */
#pragma once

#include "entry_points.h"

struct cache;

/* What one thread has had the kernel do, ever. */
struct effort {
    size_t purges; /* of idle pages */
    size_t purged_bytes;
    size_t settled_bytes; /* the part of those that heap_settle purged */
    size_t unmaps;
};

/* How things stood before a call. */
struct before {
    unsigned refusals;
    unsigned interruptions;
    struct effort effort;
    size_t footprint_bytes;
    size_t peak_bytes;
    size_t metadata_bytes;
    bool can_settle;
    size_t surplus_bytes; /* the greater of the idle and the empty */
};

void rules_reset(void);

/* For a call that may give up `old`, which was asked for after so many forks, and that asks for `size`. */
struct before rules_before_call(const struct held *old, unsigned forks, size_t size);

/* Before a free: every byte of the block holds data. */
void rules_note_filled(void);

/* One of these follows each call. */
void rules_after_allocation(const struct before *before, const struct held *block);
void rules_after_resize(const struct before *before, const struct held *block);
void rules_after_release(const struct before *before, const struct held *block);
void rules_after_refusal(void);

/* Before rules_after_release: whether the block was large, and is still mapped and nobody else's. */
bool rules_can_read_freed(const struct before *before);

/* After a thread has had many blocks like this from malloc and freed them, undisturbed. */
void rules_after_churn(const struct cache *cache, const struct held *block, uint64_t rounds,
                       uint64_t start_ms);

/* Around mallopt. The second is for a call that took effect, with no other step beside it. */
void rules_before_tuning(int parameter, int value);
void rules_after_lone_tuning(int parameter, int value);
/* From now on blocks may be freed and moved without the model. */
void rules_expect_unseen_calls(void);

/* The fake kernel reports what it carries out. */
void rules_count_purge(uintptr_t start, size_t bytes);
void rules_count_unmap(void);

/* Once the program holds nothing, asks for a part of its limit. Returns the size if that is refused,
 * and otherwise 0. */
size_t rules_ask_for_room(void);
/* Judges that refusal, when only metadata is left. */
void rules_expect_no_room(size_t size);
