/* A futex lock. Zeroed memory is an unlocked one. Taking it acquires; dropping it releases. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct lock {
    uint32_t word;
};

void lock_take(struct lock *lock);
bool lock_try(struct lock *lock);
/* Waits once, for at most so long. */
bool lock_try_for(struct lock *lock, uint64_t milliseconds);
void lock_drop(struct lock *lock);
bool lock_is_taken(const struct lock *lock);
