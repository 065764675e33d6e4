/* Reports of misuse. They allocate nothing and wait for no lock. Unless an option asks for more,
 * the first one's only system call is write. */
#include "diagnose/report.h"

#include "diagnose/culprit.h"
#include "diagnose/delivery.h"
#include "diagnose/journal.h"
#include "diagnose/state.h"
#include "heap/base/ledger.h"
#include "heap/block/seal.h"
#include "heap/cache/thread_cache.h"
#include "sys/kernel.h"
#include "sys/probe.h"
#include "sys/thread.h"

enum {
    SHOWN_BYTES = 16,
    /* A handler for the abort may hang, or jump out and let the program go on. */
    STAND_BACK_US = 10 * 1000 * 1000,
};

bool has_first_report;

static const char *const kind_names[] = {
    [MISUSE_DOUBLE_FREE] = "double free",
    [MISUSE_USE_AFTER_FREE] = "use after free",
    [MISUSE_INTERIOR_POINTER] = "interior pointer",
    [MISUSE_MISALIGNED_POINTER] = "misaligned pointer",
    [MISUSE_FOREIGN_POINTER] = "foreign pointer",
    [MISUSE_INVALID_POINTER] = "invalid pointer",
    [MISUSE_OVERFLOW] = "overflow",
    [MISUSE_UNDERFLOW] = "underflow",
    [MISUSE_WRITE_AFTER_FREE] = "write after free",
    [MISUSE_SIZE_MISMATCH] = "size mismatch",
    [MISUSE_ALIGNMENT_MISMATCH] = "alignment mismatch",
    [MISUSE_FAMILY_MISMATCH] = "family mismatch",
    [MISUSE_STALE_CACHE_ID] = "stale cache id",
    [MISUSE_NESTED_CALL] = "nested call",
    [MISUSE_CORRUPT_HEAP] = "corrupt heap",
    [MISUSE_COPY_OVERFLOW] = "overflow",
    [MISUSE_COPY_UNDERFLOW] = "underflow",
    [MISUSE_OVER_READ] = "over-read",
    [MISUSE_UNDER_READ] = "under-read",
    [MISUSE_SHORT_BUFFER] = "short buffer",
};

static void write_headline(struct text *text, const struct fault *fault, const char *call)
{
    print(text, "redoubt: %s in %s: pointer 0x%lx", kind_names[fault->kind], call, fault->pointer);
    if (fault->block != 0)
        print(text, ", block size %lu, offset %ld", fault->block_size, fault->offset);
    print(text, "\n");
    if (fault->kind == MISUSE_SIZE_MISMATCH || fault->kind == MISUSE_ALIGNMENT_MISMATCH)
        print(text, "  the caller gave %lu\n", fault->claimed);
    else if (fault->kind == MISUSE_FOREIGN_POINTER)
        print(text, "  not from this allocator: a stack or static address, a block long since "
                    "freed, or one from another malloc, as in dlmopen or with RTLD_DEEPBIND and "
                    "redirect_libc=0\n");
    else if (fault->kind == MISUSE_NESTED_CALL)
        print(text, "  another call of this thread is unfinished: a signal handler has "
                    "interrupted it, or has jumped out of it\n");
    else if (fault->account != NULL)
        print(text, "  %s\n", fault->account);
    else if (fault->victim != 0)
        print(text, "  the damage runs on to 0x%lx, where it was found\n", fault->victim);
    else if (fault->detail != NULL)
        print(text, "  this does not hold: %s\n", fault->detail);
}

/* Bytes of a seal that are intact are secret, and a forked sibling shares the secret. */
static bool is_intact_seal(uintptr_t block, size_t size, ptrdiff_t offset, uint8_t byte)
{
    if (offset >= 0 && (size_t)offset < size)
        return false;
    return byte == (uint8_t)(canary_for(block) >> (offset < 0 ? 0 : 8 * ((size_t)offset - size)));
}

/* Shows the offsets from `from` up to `to`, with a bar at the block's edge. */
static void write_bytes(struct text *text, const struct fault *fault, ptrdiff_t from, ptrdiff_t to)
{
    char letters[SHOWN_BYTES + CANARY_BYTES + 2] = {0}, *letter = letters;
    bool is_sealed = fault->kind != MISUSE_WRITE_AFTER_FREE;
    ptrdiff_t edge = fault->kind == MISUSE_OVERFLOW ? (ptrdiff_t)fault->block_size : 0;
    print(text, "  bytes from offset %ld:", from);
    for (ptrdiff_t offset = from; offset < to; offset++) {
        uint8_t byte = ((const uint8_t *)fault->block)[offset];
        bool is_hidden = is_sealed && is_intact_seal(fault->block, fault->block_size, offset, byte);
        if (is_sealed && offset == edge) {
            print(text, " |");
            *letter++ = '|';
        }
        if (is_hidden)
            print(text, " --");
        else
            print(text, " %lx%lx", byte / 16UL, byte % 16UL);
        *letter++ = (char)(!is_hidden && byte >= ' ' && byte <= '~' ? byte : '.');
    }
    print(text, "  %s\n", letters);
}

/* Reads only the block and its seal, or the page that a stale write is in. */
static void write_damage(struct text *text, const struct fault *fault)
{
    struct block block = block_find(fault->block);
    if (block.start == 0 || block.start != fault->block || block.size != fault->block_size)
        return;
    ptrdiff_t size = (ptrdiff_t)block.size, shown = (ptrdiff_t)size_min(block.size, SHOWN_BYTES);
    size_t page_left = PAGE_BYTES - (block.start + (size_t)fault->offset) % PAGE_BYTES;
    if (fault->kind == MISUSE_OVERFLOW)
        write_bytes(text, fault, size - shown, size + (ptrdiff_t)block_seal(&block).canary_bytes);
    else if (fault->kind == MISUSE_UNDERFLOW)
        write_bytes(text, fault, -1, shown);
    else if (fault->kind == MISUSE_WRITE_AFTER_FREE && fault->offset >= 0 && fault->offset < size)
        write_bytes(text, fault, fault->offset,
                    fault->offset + (ptrdiff_t)size_min(size_min(page_left, SHOWN_BYTES),
                                                        (size_t)(size - fault->offset)));
}

static void write_stack(struct text *text, const char *deed, uint32_t thread,
                        const uintptr_t *frames, size_t depth)
{
    if (thread != 0)
        print(text, "  %s by thread %lu at:\n", deed, (uint64_t)thread);
    else
        print(text, "  %s at:\n", deed);
    frames_write(text, frames, depth);
}

static void write_moment(struct text *text, const char *deed, struct moment moment)
{
    if (moment.site != NULL)
        write_stack(text, deed, moment.thread, moment.site->frames, moment.site->depth);
}

/* An unwatched block is younger than any note of its address. */
static bool may_have_note(uintptr_t block)
{
    uint64_t word = block_find(block).word;
    return state_is_watched(word) || state_is_in_limbo(word);
}

/* A fault with no block may come after start-up has failed, when there is no address map. */
static void write_history(struct text *text, const struct fault *fault)
{
    uintptr_t address = fault->block != 0 ? fault->block : fault->pointer;
    struct note note;
    if (config.diagnostics != NULL && journal_find(address, &note) &&
        (fault->block == 0 || may_have_note(fault->block))) {
        write_moment(text, "freed", note.freed);
        write_moment(text, "allocated", note.allocated);
    } else if (fault->block != 0 && !config.policy.diagnostics.tracks) {
        print(text, "  the option track=1 shows where the block was allocated and freed\n");
    }
}

/* `from` is NULL unless the processor faulted. */
static void write_report(const struct fault *fault, const char *call, const struct registers *from)
{
    const struct diagnostics_policy *policy = &config.policy.diagnostics;
    struct delivery delivery;
    struct trace trace;
    PROBE(misuse, kind_names[fault->kind], fault->pointer);
    if (policy->report_path[0] != '\0')
        sys_block_write_signals();
    struct text *text = delivery_of_finding(&delivery);
    write_headline(text, fault, call);
    text_flush(text); /* the rest reads memory that the program may have ruined */
    if (from == NULL && fault->block != 0 && !policy->hides_bytes)
        write_damage(text, fault);
    trace_capture_fault(&trace, from);
    write_stack(text, "detected", trace.thread, trace.frames, trace.depth);
    write_history(text, fault);
    delivery_end(&delivery);
}

static void wreck_if_inside(void)
{
    if (is_call_interrupted())
        gate_wreck();
}

void report_fault(const struct fault *fault)
{
    struct fault located = *fault;
    if (fault->kind == MISUSE_WRITE_AFTER_FREE) {
        struct block block = block_find(fault->block != 0 ? fault->block : fault->pointer);
        located.block = block.start;
        located.block_size = block.size;
        located.offset = (ptrdiff_t)(fault->pointer - block.start);
        located.pointer = block.start != 0 ? block.start : fault->pointer;
    }
    located = blame_culprit(located);
    /* Relaxed: the flag only picks the thread that reports. */
    if (exchange_relaxed(&has_first_report, true))
        report_stand_back();
    sys_thread()->has_reported = true;
    write_report(&located, sys_thread()->call, NULL);
    wreck_if_inside();
    sys_abort();
}

void report_stand_back(void)
{
    if (!load_relaxed(&has_first_report) || sys_thread()->has_reported)
        return;
    wreck_if_inside(); /* the handler must not wait for this thread's locks */
    sys_sleep_us(STAND_BACK_US);
}

void report_refusal(size_t size)
{
    size_t limit = config.policy.footprint_limit_bytes;
    size_t footprint = load_relaxed(&config.ledger->footprint_bytes);
    /* A small block may need a whole slab. */
    if (footprint + size + SLAB_MAX_BYTES <= limit ||
        exchange_relaxed(&config.ledger->has_named_limit, true)) /* it publishes nothing */
        return;
    struct delivery delivery;
    print(delivery_of_notice(&delivery),
          "redoubt: refusing %lu bytes in %s: the footprint is %lu, and limit=%lu; later refusals "
          "are silent\n",
          size, sys_thread()->call, footprint, limit);
    delivery_end(&delivery);
}

bool report_guard_fault(uintptr_t address, const char *access, const struct registers *from)
{
    struct block block = block_find(address);
    struct fault fault = {
        .kind = MISUSE_USE_AFTER_FREE,
        .pointer = address,
        .block = block.start,
        .block_size = block.size,
        .offset = (ptrdiff_t)(address - block.start),
    };
    if (block.tier != TIER_HUGE)
        return false;
    if (state_is_live(block.word)) {
        if (address - block.huge->body < block.huge->body_bytes)
            return false; /* the program has protected its own block */
        fault.kind = address < block.start ? MISUSE_UNDERFLOW : MISUSE_OVERFLOW;
    }
    write_report(&fault, access, from);
    return true;
}
