/* Reports of misuse. They allocate nothing and wait for no lock. Unless an option asks for more,
 * the first one's only system call is write. */
#include "diagnose/report.h"

#include "diagnose/culprit.h"
#include "diagnose/delivery.h"
#include "diagnose/evidence.h"
#include "diagnose/kinds.h"
#include "diagnose/state.h"
#include "diagnose/summary_line.h"
#include "diagnose/tolerance.h"
#include "heap/base/ledger.h"
#include "heap/base/zeros.h"
#include "heap/block/seal.h"
#include "heap/cache/thread_cache.h"
#include "sys/kernel.h"
#include "sys/probe.h"
#include "sys/thread.h"

#include <errno.h>

enum {
    SHOWN_BYTES = 16,
    /* A handler for the abort may hang, or jump out and let the program go on. */
    STAND_BACK_US = 10 * 1000 * 1000,
};

bool has_first_report;

static void write_headline(struct text *text, const struct fault *fault, const char *call)
{
    print(text, "redoubt: %s in %s: pointer 0x%lx", kind_name(fault->kind), call, fault->pointer);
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
    print(text, "  %s by thread %lu at:\n", deed, (uint64_t)thread);
    frames_write(text, frames, depth);
}

static void write_moment(struct text *text, const char *deed, struct moment moment)
{
    if (moment.site != NULL)
        write_stack(text, deed, moment.thread, moment.site->frames, moment.site->depth);
}

/* `from` is NULL unless the processor faulted. Returns the summary's hash. */
static uint64_t write_report(const struct fault *fault, const char *call,
                             const struct registers *from)
{
    struct delivery delivery;
    struct evidence evidence;
    PROBE(misuse, kind_name(fault->kind), fault->pointer);
    struct text *text = delivery_of_finding(&delivery);
    write_headline(text, fault, call);
    text_flush(text); /* the rest reads memory that the program may have ruined */
    if (from == NULL && fault->block != 0 && !config.policy.diagnostics.hides_bytes)
        write_damage(text, fault);
    evidence_gather(&evidence, fault, call, from);
    const struct trace *detected = &evidence.detected;
    const struct site *origin = evidence.allocated.site;
    write_stack(text, "detected", detected->thread, detected->frames, detected->depth);
    write_moment(text, "freed", evidence.freed);
    write_moment(text, "allocated", evidence.allocated);
    if (origin == NULL && fault->block != 0 && !config.policy.diagnostics.tracks)
        print(text, "  the option track=1 shows where the block was allocated and freed\n");
    uint64_t hash =
        !evidence.is_in_passing
            ? summary_line_write(text, kind_name(fault->kind), detected->frames, detected->depth, 0)
            : summary_line_write(text, kind_name(fault->kind),
                                 origin != NULL ? origin->frames : NULL,
                                 origin != NULL ? origin->depth : 0, fault->block_size);
    delivery_end(&delivery);
    return hash;
}

static void wreck_if_inside(void)
{
    if (is_call_interrupted())
        gate_wreck();
}

static struct fault locate(struct fault fault)
{
    if (fault.kind == MISUSE_WRITE_AFTER_FREE) {
        struct block block = block_find(fault.block != 0 ? fault.block : fault.pointer);
        fault.block = block.start;
        fault.block_size = block.size;
        fault.offset = (ptrdiff_t)(fault.pointer - block.start);
        fault.pointer = block.start != 0 ? block.start : fault.pointer;
    }
    return blame_culprit(fault);
}

void report_fault(const struct fault *fault)
{
    struct fault located = locate(*fault);
    /* Relaxed: the flag only picks the thread that reports. */
    if (exchange_relaxed(&has_first_report, true))
        report_stand_back();
    sys_thread()->has_reported = true;
    write_report(&located, sys_thread()->call, NULL);
    wreck_if_inside();
    sys_abort();
}

void report_misuse(const struct fault *fault)
{
    if (!config.policy.tolerates || config.diagnostics == NULL)
        report_fault(fault);
    int saved_errno = errno;
    struct fault located = locate(*fault);
    struct finding *to_report = NULL;
    if (!tolerance_admits(&located, sys_thread()->call, &to_report))
        report_fault(fault);
    if (to_report != NULL)
        store_relaxed(&to_report->shown_hash, write_report(&located, sys_thread()->call, NULL));
    errno = saved_errno;
}

void report_stale_write(uintptr_t start, size_t length, uintptr_t block)
{
    uintptr_t written = start;
    while (written < start + length - 1 && *(const uint8_t *)written == 0)
        written++;
    report_misuse(
        &(struct fault){.kind = MISUSE_WRITE_AFTER_FREE, .pointer = written, .block = block});
    /* A slot keeps the damage, so that its bin's next turn sets it aside. */
    if (block == 0 || peek(&unit_of(block)->first_block) == 0)
        wipe_sparse(start, length);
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
