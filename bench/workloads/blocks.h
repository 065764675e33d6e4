/* Blocks with checkable contents, and seeded random sizes for them. */
#ifndef BENCH_BLOCKS_H
#define BENCH_BLOCKS_H

#include <err.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define KIB ((size_t)1024)
#define MIB (KIB * KIB)

struct block {
    unsigned char *bytes; /* NULL if the slot is empty */
    size_t size;
};

/* One thread's random numbers, and the sum of what it has read back from its blocks. */
struct stream {
    uint64_t state;
    uint64_t checksum;
};

/* Sizes from `least` up to, but not including, `least << doublings`. */
struct sizes {
    size_t least;
    unsigned doublings;
};

#define SMALL_SIZES ((struct sizes){8, 6})

/* A linear congruential generator, so that choosing costs little beside allocating. */
static inline size_t below(struct stream *stream, size_t bound)
{
    stream->state = stream->state * 6364136223846793005U + 1442695040888963407U;
    return (stream->state >> 32) * bound >> 32;
}

/* Each doubling is as likely as the next, so short blocks are the common ones. */
static inline size_t pick_size(struct stream *stream, struct sizes sizes)
{
    size_t base = sizes.least << below(stream, sizes.doublings);
    return base + below(stream, base);
}

static inline void *checked(void *pointer)
{
    if (!pointer)
        errx(1, "out of memory");
    return pointer;
}

static inline struct block *make_table(size_t count)
{
    return checked(calloc(count, sizeof(struct block)));
}

static inline struct block make_block(struct stream *stream, size_t size)
{
    return (struct block){memset(checked(malloc(size)), (int)(stream->state >> 56), size), size};
}

static inline void drop_block(struct stream *stream, struct block *block)
{
    if (!block->bytes)
        return;
    stream->checksum += block->bytes[0] + block->size * block->bytes[block->size - 1];
    free(block->bytes);
    *block = (struct block){0};
}

static inline void drop_table(struct stream *stream, struct block *table, size_t count)
{
    for (size_t i = 0; i < count; i++)
        drop_block(stream, &table[i]);
    free(table);
}

/* Puts a new block in a random slot, `steps` times. */
static inline void churn(struct stream *stream, struct block *table, size_t count,
                         struct sizes sizes, size_t steps)
{
    while (steps--) {
        struct block *slot = &table[below(stream, count)];
        drop_block(stream, slot);
        *slot = make_block(stream, pick_size(stream, sizes));
    }
}

static inline pthread_t start_thread(void *(*body)(void *), void *argument)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, body, argument))
        errx(1, "cannot start a thread");
    return thread;
}

#endif
