/* What is remembered about watched blocks: who allocated and freed each, and totals by stack. */
#pragma once

#include "diagnose/trace.h"
#include "sys/lock.h"

/* A sampled block's weight is the number of blocks that it stands for, in this unit. */
#define WEIGHT_UNIT 1024U

/* The start of anything that a table holds. */
struct link {
    struct link *next;
    uint64_t key;
};

struct hash_table {
    struct link **buckets;
    size_t bucket_count;
    size_t count;
};

enum site_total {
    SITE_LIVE_WEIGHT,
    SITE_LIVE_BYTES,
    SITE_ALL_WEIGHT,
    SITE_ALL_BYTES,
    SITE_TOTAL_COUNT,
};

/* One distinct stack. It is never removed, and only its totals change. */
struct site {
    struct link link; /* by the frames' hash */
    struct site *older;
    uint64_t totals[SITE_TOTAL_COUNT]; /* relaxed, and stored under the lock */
    size_t depth;
    uintptr_t frames[];
};

struct moment {
    struct site *site; /* or NULL */
    uint32_t thread;
};

struct record {
    struct link link; /* by the block's address */
    size_t size;
    uint64_t weight;
    struct moment allocated;
    struct moment freed;
    struct record **history_place; /* NULL while the block is live */
};

struct records {
    struct lock lock; /* only the metadata lock is taken under it */
    struct hash_table blocks;
    struct hash_table sites;
    struct site *newest_site; /* stored with release */
    struct link *spare;
    struct record **history; /* a ring of the latest freed blocks' records */
    uint64_t frees;
};

/* Where memory is short, these remember less and say nothing. */
void records_allocated(uintptr_t block, size_t size, uint64_t weight, const struct trace *trace);
/* A trace without frames forgets the block. Returns the weight that it had. */
uint64_t records_freed(uintptr_t block, const struct trace *trace);
/* Changes a live block's size, and leaves it with the stack that it has. */
void records_resized(uintptr_t block, size_t size);

/* For reports: gives up, rather than wait for ever, where this thread itself holds the lock. */
bool records_find(uintptr_t block, struct record *copy);
