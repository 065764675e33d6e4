/* The record of a huge block, which has either a mapping of its own or a slot in a pool. */
#pragma once

#include "heap/base/address_map.h"

/* The fields that the validator reads are atomic. The block's holder owns the rest. */
struct huge {
    struct region region;
    uint64_t state;
    uintptr_t start;
    size_t reserved_bytes;
    uintptr_t first_page; /* holds the block's start */
    bool is_isolated;     /* a sampled block, whose canary is only what its alignment leaves */
    bool is_spent;        /* a slot that could not be guarded again, and is not used again */
    bool is_reused;       /* a slot that has held a block before */
    bool keeps_page;      /* a slot whose first page is a mapping of its own; see guarded_pool.h */
    bool was_condemned;   /* by the present sweep; under the lock */
    uintptr_t block;
    uintptr_t body;
    size_t body_bytes;         /* 0 once freed */
    uint64_t first_faults;     /* of the thread that mapped it, until then */
    struct guarded_pool *pool; /* or NULL; fixed for the record's life */
    struct huge *next;         /* among the spare records; under the lock */
    struct huge *next_all;     /* every record there is; under the lock */
};
