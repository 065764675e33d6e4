/* Weak memory for fibres; fuzz/explore/README.md says what it covers.
 *
 * A thread knows the stores that it has made or read, and all that a release knew which it has
 * acquired. Nothing else is decided until it matters: when the thread touches the bytes of a store
 * that it does not know, the schedule says whether it sees that store or misses it. A store that
 * has landed is known to all. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Until this, every function here does nothing. `was_missed` tells of an earlier miss of the store. */
void store_buffers_open(bool (*misses)(bool was_missed));
/* Asks another function of stores that are flushed: updates, and all that come before one that releases. */
void store_buffers_ask_of_flushed(bool (*misses)(bool was_missed));
void store_buffers_enable(bool is_enabled);
void store_buffers_switch(unsigned thread);
void store_buffers_reset(void);

/* Memory holds the newest stores again, as it does after any call below. This orders nothing. */
void store_buffers_settle(void);

void store_buffers_land_all(void);
/* For a change to mappings, which the kernel orders after all stores to them. */
void store_buffers_land_in(uintptr_t start, size_t bytes);

/* Whether the running thread has missed a store there, and still does not know it. */
bool store_buffers_is_behind_in(uintptr_t start, size_t bytes);

/* A futex reads the newest value of its word for the thread, and acquires nothing. */
void store_buffers_see(const void *place, size_t bytes);
/* The thread sleeps. Then it knows the stores that it has missed, so that polling ends, and no others. */
void store_buffers_wait(void);

/* The program's own synchronisation, on any object of the harness. */
void store_buffers_release(const void *object);
void store_buffers_acquire(const void *object);

void *traced_memset(void *to, int value, size_t bytes);
void *traced_memcpy(void *to, const void *from, size_t bytes);
