/* The one keyed function behind canaries and all random choices. It is a pseudorandom function, so
 * outputs that leak give away neither the key nor any other output. */
#pragma once

#include "heap/base/config.h"
#include "pure/block_layout.h"
#include "sys/siphash.h"

/* Only where the processor has AES. */
static ALWAYS_INLINE aes_block keyed_by_aes(uint64_t value)
{
    return aes_encrypt((aes_block){value, 0}, config.keys);
}

static ALWAYS_INLINE uint64_t keyed(uint64_t value)
{
    if (LIKELY(config.policy.uses_aes))
        return keyed_by_aes(value)[0];
    return siphash(value, config.keys[0][0], config.keys[0][1]);
}

/* Each address has its own canary. Its first byte is also the fence. */
static ALWAYS_INLINE uint64_t canary_for(uintptr_t block)
{
    return canary_shape(keyed(block));
}

#define COUNTER_BIT ((uint64_t)1 << 63)

/* The function in counter mode. No address has its top bit set, so no output is a canary. */
static inline uint64_t random_at(uint64_t counter)
{
    return keyed(counter | COUNTER_BIT);
}

/* A stream is a counter that starts at a random value. */
static inline uint64_t random_next(uint64_t *stream)
{
    return random_at(++*stream);
}

/* Sixteen bytes of a stream at once, where the processor has AES. */
static ALWAYS_INLINE aes_block random_by_aes(uint64_t *stream)
{
    return keyed_by_aes(++*stream | COUNTER_BIT);
}

static ALWAYS_INLINE void random_fill_by_aes(uint64_t *stream, uint8_t *bytes)
{
    *(vector16 *)bytes = random_by_aes(stream);
}

/* Fills whole vectors, at least one, so `bytes` must have room for `length` rounded up to those. */
static ALWAYS_INLINE void random_fill(uint64_t *stream, uint8_t *bytes, size_t length)
{
    size_t offset = 0;
    do {
        *(vector16 *)(bytes + offset) = LIKELY(config.policy.uses_aes)
                                            ? random_by_aes(stream)
                                            : (aes_block){random_next(stream), random_next(stream)};
    } while ((offset += sizeof(vector16)) < length);
}
