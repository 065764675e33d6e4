/* Stands for src/heap/base/gate.h. With one thread no lock waits, and no proved code reads one. */
#pragma once

#include "heap/base/config.h"
#include "pure/block_layout.h"
#include "sys/lock.h"

struct gate {
    struct lock closer;
};

//@ assigns \nothing;
void gate_enter(void);
//@ assigns \nothing;
void gate_leave(void);
//@ assigns \nothing;
bool gate_enter_unless_stuck(void);
//@ assigns \nothing;
bool heap_try_lock(struct lock *lock);
//@ assigns \nothing;
void heap_lock(struct lock *lock);
//@ assigns \nothing;
void heap_unlock(struct lock *lock);
