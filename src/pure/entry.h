/* A free block as groups and fastbins hold it. A large one has only its chunk's address. */
#pragma once

#include <stdint.h>

struct entry {
    uintptr_t block;
    uintptr_t state; /* the address of its state word, so that malloc needs no look-up */
    uint64_t canary; /* so that malloc need not compute it; 0 while that is still to do */
};

/*@ predicate is_copy{A, B}(struct entry *was, struct entry *is) = \at(is->block, B) == \at(was->block, A) &&
        \at(is->state, B) == \at(was->state, A) && \at(is->canary, B) == \at(was->canary, A); */
