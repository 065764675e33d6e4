/* Weak memory for fibres; docs/fuzzing.md says what it covers.
 *
 * Each store waits in its thread's buffer, where only that thread sees it, until it lands. Stores
 * land in any order, except that a store follows earlier ones to the same bytes, and a release
 * follows all earlier ones. Nothing is decided until it matters: when another thread touches the
 * bytes, the schedule says whether the store lands first or is missed. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Until this, every function here does nothing. `was_missed` tells of an earlier miss of the store. */
void store_buffers_open(bool (*misses)(bool was_missed));
void store_buffers_enable(bool is_enabled);
void store_buffers_switch(unsigned thread);
void store_buffers_reset(void);

void store_buffers_land_own(void);
void store_buffers_land_all(void);
/* For a change to mappings, which the kernel orders after all stores to them. */
void store_buffers_land_in(uintptr_t start, size_t bytes);

/* The thread sleeps. That lands what has been missed, so that polling ends. Time lands nothing else. */
void store_buffers_wait(void);

/* The program's own synchronisation, on any object of the harness. */
void store_buffers_release(const void *object);
void store_buffers_acquire(const void *object);

void *traced_memset(void *to, int value, size_t bytes);
