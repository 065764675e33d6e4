/* The gate, and the locks behind it. A thread passes the gate before it takes its first lock, and
 * goes out after it drops its last. Fork closes the gate and waits until no other thread is inside.
 * Every lock is then free and every shared structure whole, and the forking thread, which counts
 * as inside, goes on using the locks as usual.
 *
 * Lock order: decay or the patrol, the cache list, a thread's or an explicit cache, a shared cache, an arena, the
 * huge list, the diagnostics' journal, the metadata.
 *
 * While the process has one thread, these only count its depth: no second can start meanwhile. */
#pragma once

#include "heap/base/config.h"
#include "pure/block_layout.h"
#include "sys/lock.h"

#define GATE_LANES 16U

struct gate {
    struct lock closer; /* held for as long as the gate is closed */
    uint32_t forks;     /* relaxed; that have closed it, or are about to */
    bool is_wrecked;    /* relaxed */
    /* Threads inside, plus a flag for "closed". Threads spread over lanes to share no cache line. */
    struct lane {
        _Alignas(LINE_BYTES) uint32_t word; /* changed with acquire and release */
    } lanes[GATE_LANES];
};

/* These nest. Only the outermost call waits for a closed gate. */
void gate_enter(void);
void gate_leave(void);

/* libc's fork takes locks of its own after the gate has closed, and the caller may hold one. So this gives up
 * on a fork that does not come. To give up too soon is safe, and only costs an emergency block. */
bool gate_enter_unless_stuck(void);

/* The caller of gate_close must be outside the gate. */
void gate_close(void);
void gate_open(bool in_child);

/* A report from inside the allocator leaves locks taken and work half done, for good. What runs after
 * it, such as a handler for the abort, must keep away (api/emergency.h). Only after start-up. */
static inline void gate_wreck(void)
{
    store_relaxed(&config.gate->is_wrecked, true);
}

static inline bool is_wrecked(void)
{
    return UNLIKELY(peek(&config.gate->is_wrecked));
}

/* Fails if the lock is taken or the gate closed. */
bool heap_try_lock(struct lock *lock);

static inline void heap_lock(struct lock *lock)
{
    gate_enter();
    if (!is_single_threaded())
        lock_take(lock);
}

static inline void heap_unlock(struct lock *lock)
{
    if (!is_single_threaded())
        lock_drop(lock);
    gate_leave();
}

/* For assertions. It cannot tell which thread holds the lock. */
static inline bool heap_is_locked(const struct lock *lock)
{
    return is_single_threaded() || lock_is_taken(lock);
}
