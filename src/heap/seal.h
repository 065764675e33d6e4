/* What the allocator writes into and checks in user memory: the fence byte before a block, the
 * canary after it, and the zeros that fill it while it is free. */
#pragma once

#include "heap/config.h"
#include "pure/slot_state.h"
#include "sys/bytes.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "a canary's first byte is its lowest");

/* Freed blocks to this size are checked whole, as is every slot of the class that holds it. */
#define WHOLE_CHECK_MAX_BYTES 4096U
#define WHOLE_CHECK_MAX_STRIDE 4160U

/* Clears a range as far as the first page whose part of it is zero already. Returns that length. */
size_t wipe_filled(uintptr_t start, size_t length);
/* Clears the pages that are not zero already, so that untouched ones do not become resident. */
void wipe_sparse(uintptr_t start, size_t length);

/* Keyed by address, so one block's canary does not serve for another. The byte swap brings the
 * product's strong high bits first. The first byte is also the fence. */
static ALWAYS_INLINE uint64_t canary_for(uintptr_t block)
{
    return canary_shape(__builtin_bswap64((block ^ config.canary_key) * config.canary_multiplier));
}

/* The eight bytes that end with a slot's canary. With little slack they overlap the block's end,
 * which lets one access serve for every width. */
struct canary_window {
    loose_word *bytes;
    unsigned block_bits;
};

static ALWAYS_INLINE struct canary_window canary_window(uintptr_t block, size_t size, size_t slack)
{
    size_t overlap = slot_canary_overlap(slack);
    return (struct canary_window){(loose_word *)(block + size - overlap), 8 * (unsigned)overlap};
}

/* For a new block: it may zero the block's last bytes. */
static ALWAYS_INLINE void slot_seal(uintptr_t block, size_t size, size_t slack)
{
    struct canary_window window = canary_window(block, size, slack);
    uint64_t canary = canary_for(block);
    ((uint8_t *)block)[-1] = (uint8_t)canary;
    *window.bytes = canary << window.block_bits;
}

static ALWAYS_INLINE bool slot_seal_holds(uintptr_t block, size_t size, size_t slack)
{
    struct canary_window window = canary_window(block, size, slack);
    uint64_t canary = canary_for(block);
    uint64_t after = (*window.bytes ^ canary << window.block_bits) >> window.block_bits;
    return (after | (uint8_t)(((uint8_t *)block)[-1] ^ canary)) == 0;
}

/* Moves the canary of a block in use. The bytes that it gives up become zero if wiping is on. */
static ALWAYS_INLINE void slot_reseal(uintptr_t block, size_t old_size, size_t size, size_t stride)
{
    struct canary_window window = canary_window(block, old_size, stride - old_size);
    *window.bytes &= ~(UINT64_MAX << window.block_bits);
    if (size < old_size && config.options.wipe)
        wipe_sparse(block + size, old_size - size);
    window = canary_window(block, size, stride - size);
    *window.bytes = (*window.bytes & ~(UINT64_MAX << window.block_bits)) | canary_for(block)
                                                                               << window.block_bits;
}

/* The same for any tier, touching no byte of the block itself. */
struct seal {
    uintptr_t block;
    size_t size;
    size_t canary_bytes;
    bool has_fence;
};

void seal_write(struct seal seal);
/* Reports an overflow or an underflow. */
void seal_verify(struct seal seal);
void seal_erase_canary(struct seal seal);

/* Reports a write after free unless the range is zero. `block` is its last owner, or 0. */
void verify_zero(uintptr_t start, size_t length, uintptr_t block);

/* The same for one line. Being short, several in a row have their cache misses together. */
static ALWAYS_INLINE void verify_line(uintptr_t start, uintptr_t block)
{
    if (UNLIKELY(!short_is_zero(start, LINE_BYTES)))
        verify_zero(start, LINE_BYTES, block);
}

/* A sampled check reads this much at each end of a freed block, and some secret lines between. */
enum {
    CHECKED_END_BYTES = 256,
    CHECKED_SAMPLES = 4
};
