#include "heap/seal.h"

#include "heap/block.h"
#include "heap/misuse.h"

void seal_write(struct seal seal)
{
    uint64_t canary = canary_for(seal.block);
    if (seal.has_fence)
        ((uint8_t *)seal.block)[-1] = (uint8_t)canary;
    memcpy((void *)(seal.block + seal.size), &canary, seal.canary_bytes);
}

static _Noreturn void report_damage(struct seal seal, enum misuse kind, ptrdiff_t offset)
{
    report_fault(&(struct fault){
        .kind = kind,
        .pointer = seal.block,
        .block = seal.block,
        .block_size = seal.size,
        .offset = offset,
    });
}

void seal_verify(struct seal seal)
{
    if (!config.options.canary)
        return;
    uint64_t canary = canary_for(seal.block);
    const uint8_t *bytes = (const uint8_t *)seal.block;
    for (size_t i = 0; i < seal.canary_bytes; i++) {
        if (bytes[seal.size + i] != (uint8_t)(canary >> 8 * i))
            report_damage(seal, MISUSE_OVERFLOW, (ptrdiff_t)(seal.size + i));
    }
    if (seal.has_fence && bytes[-1] != (uint8_t)canary)
        report_damage(seal, MISUSE_UNDERFLOW, -1);
}

void seal_erase_canary(struct seal seal)
{
    bytes_clear(seal.block + seal.size, seal.canary_bytes);
}

static bool page_has_data(uintptr_t start, size_t length)
{
    /* Most pages in use show it in their first bytes. */
    return (length >= sizeof(loose_word) && *(const loose_word *)start != 0) ||
           !bytes_are_zero(start, length);
}

/* Looking first lets the cache misses overlap, and one long clear is faster than many short. */
size_t wipe_filled(uintptr_t start, size_t length)
{
    size_t filled = 0;
    while (filled < length) {
        size_t piece = bytes_in_page(start + filled, length - filled);
        if (!page_has_data(start + filled, piece))
            break;
        filled += piece;
    }
    bytes_clear(start, filled);
    return filled;
}

void wipe_sparse(uintptr_t start, size_t length)
{
    for (uintptr_t end = start + length; start < end;) {
        start += wipe_filled(start, end - start);
        start += bytes_in_page(start, end - start);
    }
}

static COLD _Noreturn void report_stale_write(uintptr_t start, size_t length, uintptr_t owner)
{
    uintptr_t written = start;
    while (written < start + length - 1 && *(const uint8_t *)written == 0)
        written++;
    struct fault fault = {.kind = MISUSE_WRITE_AFTER_FREE, .pointer = written};
    struct block block = block_find(owner != 0 ? owner : written);
    if (block.start != 0) {
        fault.pointer = fault.block = block.start;
        fault.block_size = block.size;
        fault.offset = (ptrdiff_t)(written - block.start);
    }
    report_fault(&fault);
}

void verify_zero(uintptr_t start, size_t length, uintptr_t block)
{
    if (UNLIKELY(!bytes_are_zero(start, length)))
        report_stale_write(start, length, block);
}
