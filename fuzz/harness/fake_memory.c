/* A look at the address map must be no schedule point. */
#undef REDOUBT_SCHEDULED

#include "fakes.h"
#include "rules.h"
#include "session.h"
#include "store_buffers.h"
#include "survey.h"
#include "threads.h"

#include "heap/base/address_map.h"
#include "sys/call.h"
#include "sys/kernel.h"

#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The allocator puts its heaps between an eighth and a half of the way up to its first mapping's
 * power of two. All of that must be memory that the sanitizer leaves to the program. */
#if __has_feature(thread_sanitizer)
#define SPACE_UNIT ((uintptr_t)1 << 32)
#else
#define SPACE_UNIT ((uintptr_t)1 << 40)
#endif
#define SPACE_START (17 * SPACE_UNIT)
#define UNHINTED_START (65 * SPACE_UNIT)
#define SPACE_END (72 * SPACE_UNIT)

#define MAX_MAPPED_BYTES ((size_t)6 << 30)
#define MAX_RANGES 4096
#define MAX_KEPT_RANGES 64
/* No segment is longer. */
#define WHOLLY_LISTED_BYTES ((size_t)64 << 20)

/* Under the lock, as the kernel's table is. Neighbours are not merged. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct range ranges[MAX_RANGES];
static struct range opened[MAX_RANGES]; /* of each, spans all that has been accessible */
static size_t range_count;
static size_t mapped_bytes;
static bool may_leak;
static struct kept {
    struct range pages;
    bool is_missing;
} kept[MAX_KEPT_RANGES];
static size_t kept_count;
static struct commit_limits commit_limits;
static size_t newly_committed_bytes; /* since the last reservation */

/* The first range that ends after the address. */
static size_t index_after(uintptr_t address)
{
    size_t low = 0;
    for (size_t high = range_count; low < high;) {
        size_t middle = (low + high) / 2;
        if (ranges[middle].end > address)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

static size_t bytes_mapped_in(uintptr_t start, size_t bytes)
{
    size_t total = 0;
    for (size_t i = index_after(start); i < range_count && ranges[i].start < start + bytes; i++)
        total += size_min(ranges[i].end, start + bytes) - size_max(ranges[i].start, start);
    return total;
}

static void add_range(uintptr_t start, uintptr_t end, struct range open)
{
    if (start >= end)
        return;
    EXPECT(range_count < MAX_RANGES);
    size_t index = index_after(start);
    memmove(&opened[index + 1], &opened[index], (range_count - index) * sizeof *opened);
    memmove(&ranges[index + 1], &ranges[index], (range_count++ - index) * sizeof *ranges);
    opened[index] = open;
    ranges[index] = (struct range){start, end};
    mapped_bytes += end - start;
}

static void remove_range(uintptr_t start, uintptr_t end)
{
    for (size_t i; (i = index_after(start)) < range_count && ranges[i].start < end;) {
        struct range old = ranges[i], open = opened[i];
        memmove(&ranges[i], &ranges[i + 1], (--range_count - i) * sizeof *ranges);
        memmove(&opened[i], &opened[i + 1], (range_count - i) * sizeof *opened);
        mapped_bytes -= old.end - old.start;
        add_range(old.start, start, open);
        add_range(end, old.end, open);
    }
}

static void note_opened(uintptr_t start, size_t bytes)
{
    pthread_mutex_lock(&lock);
    for (size_t i = index_after(start); i < range_count && ranges[i].start < start + bytes; i++)
        opened[i] = (struct range){size_min(opened[i].start, start),
                                   size_max(opened[i].end, start + bytes)};
    pthread_mutex_unlock(&lock);
}

/* Only whole ranges are passed on, so a part that the allocator leaves out shows. */
void fake_memory_pass_to_child(struct range pages)
{
    pthread_mutex_lock(&lock);
    for (size_t i = kept_count; i-- > 0;) {
        if (pages.start <= kept[i].pages.start && kept[i].pages.end <= pages.end)
            kept[i] = kept[--kept_count];
    }
    pthread_mutex_unlock(&lock);
}

static bool overlaps_kept(struct range pages, bool must_be_missing)
{
    bool any = false;
    pthread_mutex_lock(&lock);
    for (const struct kept *one = kept; one < kept + kept_count; one++)
        any |= one->pages.start < pages.end && pages.start < one->pages.end &&
               (one->is_missing || !must_be_missing);
    pthread_mutex_unlock(&lock);
    return any;
}

bool fake_memory_is_kept(struct range pages)
{
    return overlaps_kept(pages, false);
}

bool fake_memory_is_missing(uintptr_t start, size_t bytes)
{
    return overlaps_kept((struct range){start, start + bytes}, true);
}

bool fake_memory_keep_from_child(struct range pages)
{
    pthread_mutex_lock(&lock);
    bool has_room = kept_count < MAX_KEPT_RANGES;
    if (has_room)
        kept[kept_count++] = (struct kept){pages, false};
    pthread_mutex_unlock(&lock);
    return has_room;
}

static void expect_pages(const char *call, uintptr_t start, size_t bytes, bool must_be_mapped)
{
    store_buffers_land_in(start, bytes);
    pthread_mutex_lock(&lock);
    bool is_ours = bytes_mapped_in(start, bytes) == bytes;
    pthread_mutex_unlock(&lock);
    if ((start | bytes) % session.program.page_bytes != 0 || (must_be_mapped && !is_ours))
        finding("%s(%#lx, %#zx) is not on whole pages of the allocator's own", call, start, bytes);
}

static void map(uintptr_t start, size_t bytes, int placement)
{
    if (mmap((void *)start, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | placement, -1, 0) !=
        (void *)start)
        finding("the harness cannot map %#lx: %s", start, strerror(errno));
}

/* The addresses stay taken, so that nothing else is mapped there. */
void fake_memory_enter_child(void)
{
    for (struct kept *one = kept; one < kept + kept_count; one++) {
        one->is_missing = true;
        map(one->pages.start, one->pages.end - one->pages.start, MAP_FIXED);
    }
}

void fake_memory_limit_commits(struct commit_limits limits)
{
    commit_limits = limits;
}

bool fake_memory_is_short(void)
{
    return commit_limits.mapping_bytes != 0;
}

static bool refuses_commit(size_t bytes)
{
    if (commit_limits.refuses_next) {
        commit_limits.refuses_next = false;
        return true;
    }
    if (commit_limits.call_bytes != 0 && bytes > commit_limits.call_bytes)
        return true;
    if (!fake_memory_is_short())
        return false;
    newly_committed_bytes += bytes;
    return newly_committed_bytes > commit_limits.mapping_bytes;
}

static uintptr_t place(uintptr_t hint, size_t bytes)
{
    if (!session.program.ignores_hints && hint >= SPACE_START && hint + bytes <= SPACE_END &&
        bytes_mapped_in(hint, bytes) == 0)
        return hint;
    uintptr_t start = UNHINTED_START;
    for (size_t i = index_after(start); i < range_count && ranges[i].start < start + bytes; i++)
        start = ranges[i].end;
    return start;
}

uintptr_t sys_reserve(uintptr_t hint, size_t bytes)
{
    if (fake_call_fails())
        return 0;
    expect_pages(__func__, hint, bytes, false);
    size_t limit = size_min(session.program.address_limit_bytes, MAX_MAPPED_BYTES);
    uintptr_t start = 0;
    store_buffers_acquire(&lock);
    pthread_mutex_lock(&lock);
    if (bytes <= limit - mapped_bytes && range_count < MAX_RANGES / 2) {
        start = place(hint, bytes);
        newly_committed_bytes = 0;
        map(start, bytes, MAP_FIXED_NOREPLACE);
        add_range(start, start + bytes, (struct range){UINTPTR_MAX, 0});
    }
    pthread_mutex_unlock(&lock);
    actor->refusals += start == 0;
    return start;
}

bool sys_decommit(uintptr_t start, size_t bytes)
{
    if (fake_call_fails())
        return false;
    expect_pages(__func__, start, bytes, true);
    map(start, bytes, MAP_FIXED);
    fake_memory_pass_to_child((struct range){start, start + bytes});
    survey_note_emptied(start, bytes);
    return true;
}

/* The kernel's lock orders what came before this call ahead of the addresses' next reservation. */
static void unmap(uintptr_t start, size_t bytes)
{
    store_buffers_release(&lock);
    pthread_mutex_lock(&lock);
    munmap((void *)start, bytes);
    remove_range(start, start + bytes);
    pthread_mutex_unlock(&lock);
}

/* Once unmapped, the addresses are anybody's. Slabs lie only in segments, which go whole. */
static void expect_no_entry(uintptr_t start, size_t bytes)
{
    if (threads_run_freely || config.region_roots == NULL || config.unit_roots == NULL)
        return;
    for (uintptr_t at = round_up(start, REGION_BYTES); at < start + bytes; at += REGION_BYTES)
        EXPECT(region_of(at) == NULL);
    if (start % REGION_BYTES != 0 || bytes > config.policy.segment_bytes ||
        unit_leaf_of(start) == NULL ||
        config.unit_roots[unit_root_index(start)].end - start - bytes >= UNIT_LEAF_BYTES)
        return;
    for (uintptr_t at = start; at < start + bytes; at += SLAB_UNIT_BYTES)
        EXPECT(unit_of(at)->first_block == 0);
}

bool sys_unmap(uintptr_t start, size_t bytes)
{
    if (fake_call_fails()) {
        shared_set(may_leak, true);
        /* A sweep would take the metadata that a failed start leaves behind for the program's memory,
         * and rightly spare what that points to. The model knows of no such pointers. */
        if (config.unit_roots == NULL)
            madvise((void *)start, bytes, MADV_DONTNEED);
        return false;
    }
    /* With no other thread, nobody can have taken what a failed remap left unmapped. */
    expect_pages(__func__, start, bytes, !(is_single_threaded() && may_leak));
    expect_no_entry(start, bytes);
    rules_count_unmap();
    survey_note_unmapped(start, bytes);
    fake_memory_pass_to_child((struct range){start, start + bytes});
    if (commit_limits.relieved_by - start < bytes)
        commit_limits.mapping_bytes = 0;
    unmap(start, bytes);
    return true;
}

bool sys_protect(uintptr_t start, size_t bytes, enum access access)
{
    static const int protections[] = {[ACCESS_NONE] = PROT_NONE,
                                      [ACCESS_READ] = PROT_READ,
                                      [ACCESS_WRITE] = PROT_READ | PROT_WRITE};
    if (fake_call_fails())
        return false;
    if (start != (uintptr_t)&config) {
        expect_pages(__func__, start, bytes, true);
        note_opened(start, bytes);
    }
    if (fake_memory_is_missing(start, bytes) || (access == ACCESS_WRITE && refuses_commit(bytes))) {
        actor->refusals++;
        return false;
    }
    EXPECT(mprotect((void *)start, bytes, protections[access]) == 0);
    return true;
}

/* Light guards are played by protections, so that runs do not depend on the real kernel. */
static bool advise(uintptr_t start, size_t bytes, enum advice advice)
{
    const struct program *program = &session.program;
    if (advice != ADVICE_NONE && fake_call_fails())
        return false;
    expect_pages("sys_advise", start, bytes, true);
    if (fake_memory_is_missing(start, bytes))
        return false;
    if (advice == ADVICE_PASS_TO_CHILD)
        fake_memory_pass_to_child((struct range){start, start + bytes});
    bool is_guarding = advice == ADVICE_GUARD || advice == ADVICE_UNGUARD;
    if (is_guarding && program->light_guards != LIGHT_GUARDS_WORK)
        return program->light_guards == LIGHT_GUARDS_IGNORED;
    if (advice == ADVICE_PURGE || advice == ADVICE_GUARD) {
        if (program->memory_is_locked)
            return false;
        EXPECT(madvise((void *)start, bytes, MADV_DONTNEED) == 0);
        survey_note_emptied(start, bytes);
    }
    if (advice == ADVICE_PURGE)
        rules_count_purge(start, bytes);
    int protection = advice == ADVICE_GUARD ? PROT_NONE : PROT_READ | PROT_WRITE;
    EXPECT(!is_guarding || mprotect((void *)start, bytes, protection) == 0);
    return true;
}

bool sys_advise(uintptr_t start, size_t bytes, enum advice advice)
{
    bool is_done = advise(start, bytes, advice);
    if (!is_done && advice == ADVICE_PURGE)
        survey_note_refused_purge();
    return is_done;
}

bool sys_remap(uintptr_t from, uintptr_t to, size_t bytes)
{
    bool fails = fake_call_fails();
    expect_pages(__func__, from, bytes, true);
    expect_pages(__func__, to, bytes, true);
    if (fails) {
        shared_set(may_leak, true);
        if (session.program.seed % 2 == 1)
            unmap(to, bytes);
        return false;
    }
    expect_no_entry(from, bytes);
    note_opened(to, bytes);
    store_buffers_release(&lock);
    pthread_mutex_lock(&lock);
    EXPECT(mremap((void *)from, bytes, bytes, MREMAP_MAYMOVE | MREMAP_FIXED, to) == (void *)to);
    remove_range(from, from + bytes);
    pthread_mutex_unlock(&lock);
    return true;
}

bool sys_is_one_mapping(uintptr_t start, size_t bytes)
{
    expect_pages(__func__, start, bytes, true);
    return !fake_call_fails() &&
           (mremap((void *)start, bytes, bytes + 1, 0) != MAP_FAILED || errno != EFAULT);
}

/* It is no call that a step can make fail, since a failure says that the word is inaccessible. */
enum comparison sys_compare_word(uintptr_t address, uint32_t expected)
{
    threads_system_call();
    store_buffers_land_in(address, sizeof expected);
    EXPECT(address % sizeof expected == 0);
    expect_pages(__func__, round_down(address, session.program.page_bytes),
                 session.program.page_bytes, true);
    long result =
        sys_call_6(SYS_futex, address, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0, address, expected);
    return result >= 0 ? WORD_EQUAL : result == -EAGAIN ? WORD_DIFFERENT : WORD_UNREADABLE;
}

size_t fake_memory_mapped_bytes(void)
{
    return mapped_bytes;
}

bool fake_memory_may_leak(void)
{
    return may_leak;
}

size_t fake_memory_ranges(const struct range **all)
{
    *all = ranges;
    return range_count;
}

size_t fake_memory_copy_ranges(struct range *copies, size_t capacity)
{
    pthread_mutex_lock(&lock);
    size_t count = 0;
    EXPECT(range_count <= capacity);
    for (size_t i = 0; i < range_count; i++) {
        struct range range = ranges[i];
        if (range.end - range.start > WHOLLY_LISTED_BYTES)
            range = (struct range){size_max(range.start, opened[i].start),
                                   size_min(range.end, opened[i].end)};
        if (range.start < range.end)
            copies[count++] = range;
    }
    pthread_mutex_unlock(&lock);
    return count;
}

bool fake_memory_spans(uintptr_t address)
{
    return address >= SPACE_START && address < SPACE_END;
}

/* The kernel reads the signal set before it refuses the operation. */
bool memory_is_readable(uintptr_t address)
{
    int error = errno;
    bool is_readable =
        syscall(SYS_rt_sigprocmask, -1, address / 8 * 8, NULL, 8) != 0 && errno != EFAULT;
    errno = error;
    return is_readable;
}

void fake_memory_reset(void)
{
    while (range_count > 0) {
        struct range last = ranges[range_count - 1];
        unmap(last.start, last.end - last.start);
    }
    may_leak = false;
    kept_count = 0;
    commit_limits = (struct commit_limits){0};
}
