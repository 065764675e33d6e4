#include "bounds/verdict.h"

#include "bounds/look_up.h"
#include "diagnose/output.h"
#include "sys/thread.h"

enum {
    /* How far before a block a pointer may be, and still be taken for that block's. */
    UNDERRUN_MAX_BYTES = 256
};

static bool is_reading(enum use use)
{
    return use == USE_READ || use == USE_READ_STRING;
}

/* The bytes before a block belong to the slot below it, which is seldom the one that was meant. */
static bool find_block_entered(uintptr_t address, size_t bytes, struct block *entered)
{
    for (uintptr_t start = round_up(address + 1, MIN_ALIGNMENT);
         start - address <= size_min(bytes, UNDERRUN_MAX_BYTES); start += MIN_ALIGNMENT) {
        struct block block = block_find(start);
        if (block.start == start && state_is_live(block.word)) {
            *entered = block;
            return true;
        }
    }
    return false;
}

/* May replace `*block` with the one to blame. */
static enum misuse classify(uintptr_t address, size_t bytes, enum use use, struct block *block)
{
    if (block->tier != TIER_FOREIGN) {
        bool is_live = state_is_live(block->word);
        bool is_meant = is_live ? address - block->start <= block->size : address == block->start;
        if (!is_meant && find_block_entered(address, bytes, block))
            return is_reading(use) ? MISUSE_UNDER_READ : MISUSE_COPY_UNDERFLOW;
        if (!is_live)
            return block->start != 0 ? MISUSE_USE_AFTER_FREE : MISUSE_INVALID_POINTER;
        if (address < block->start)
            return is_reading(use) ? MISUSE_UNDER_READ : MISUSE_COPY_UNDERFLOW;
    }
    if (is_reading(use))
        return MISUSE_OVER_READ;
    return use == USE_BUFFER ? MISUSE_SHORT_BUFFER : MISUSE_COPY_OVERFLOW;
}

static void describe(struct text *text, enum misuse kind, enum use use, size_t bytes, size_t room)
{
    static const char *const deeds[] = {
        [USE_READ] = "would read",
        [USE_WRITE] = "would write",
        [USE_BUFFER] = "is told that it may write",
        [USE_FILLED] = "has written at least",
    };
    if (use == USE_READ_STRING)
        print(text, "the call would read a string there");
    else
        print(text, "the call %s %lu byte%s there", deeds[use], bytes, bytes == 1 ? "" : "s");
    if (kind == MISUSE_USE_AFTER_FREE)
        print(text, ", in a freed block");
    else if (kind == MISUSE_INVALID_POINTER)
        print(text, ", in no block: one that was freed long ago, or past the end of one");
    else if (kind == MISUSE_UNDER_READ || kind == MISUSE_COPY_UNDERFLOW)
        print(text, ", before the block starts");
    else if (use == USE_READ_STRING)
        print(text, ", with no end in the %lu bytes left", room);
    else
        print(text, ", and the block has %lu left", room);
    if (kind == MISUSE_SHORT_BUFFER)
        print(text, "; bounds_buffer=0 tolerates that");
}

static COLD NEVER_INLINE void report(const char *call, uintptr_t address, size_t bytes,
                                     enum use use, size_t room, struct block *block)
{
    struct text account = {.descriptor = -1};
    enum misuse kind = classify(address, bytes, use, block);
    describe(&account, kind, use, bytes, room);
    sys_thread()->call = call;
    report_misuse(&(struct fault){
        .kind = kind,
        .pointer = address,
        .block = block->start,
        .block_size = block->size,
        .offset = (ptrdiff_t)(address - block->start),
        .account = account.buffer,
    });
}

static bool is_tolerated(enum use use, size_t room)
{
    if (is_reading(use))
        return !config.policy.checks_sources;
    /* With no room at all, the pointer is wrong and not just the size. */
    return use == USE_BUFFER && room != 0 && !config.policy.checks_buffers;
}

size_t judge(const char *call, const void *pointer, size_t bytes, enum use use)
{
    struct block block = {0};
    size_t room = room_confirmed(pointer, &block);
    if (bytes > room && !is_tolerated(use, room))
        report(call, (uintptr_t)pointer, bytes, use, room, &block);
    return room;
}
