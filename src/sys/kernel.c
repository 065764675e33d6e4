#include "sys/kernel.h"

#include "sys/call.h"
#include "sys/compiler.h"
#include "sys/siphash.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>

/* Numbers from Linux's ABI that older or leaner headers lack. */
enum {
    LINUX_MADV_KEEPONFORK = 19,
    LINUX_MADV_POPULATE_WRITE = 23,
    LINUX_MADV_GUARD_INSTALL = 102,
    LINUX_MADV_GUARD_REMOVE = 103,
    LINUX_FUTEX_WAIT_PRIVATE = 128,
    LINUX_FUTEX_WAKE_PRIVATE = 129,
    LINUX_FUTEX_CMP_REQUEUE_PRIVATE = 132,
    LINUX_MEMBARRIER_PRIVATE = 8,
    LINUX_MEMBARRIER_REGISTER_PRIVATE = 16,
    LINUX_GRND_NONBLOCK = 1,
};

enum {
    WRITE_WAITS = 200,
    WRITE_WAIT_US = 10000,
};

/* No MAP_NORESERVE: inaccessible memory is not charged anyway, and sandboxes refuse the flag. */
static long map_inaccessible(uintptr_t start, size_t bytes, unsigned flags)
{
    return sys_call(SYS_mmap, start, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | flags,
                    UINTPTR_MAX);
}

uintptr_t sys_reserve(uintptr_t hint, size_t bytes)
{
    long start = map_inaccessible(hint, bytes, 0);
    return start < 0 ? 0 : (uintptr_t)start;
}

bool sys_decommit(uintptr_t start, size_t bytes)
{
    return map_inaccessible(start, bytes, MAP_FIXED) >= 0;
}

bool sys_unmap(uintptr_t start, size_t bytes)
{
    return sys_call(SYS_munmap, start, bytes, 0, 0, 0) == 0;
}

bool sys_protect(uintptr_t start, size_t bytes, enum access access)
{
    static const uint8_t protections[] = {
        [ACCESS_NONE] = PROT_NONE,
        [ACCESS_READ] = PROT_READ,
        [ACCESS_WRITE] = PROT_READ | PROT_WRITE,
    };
    return sys_call(SYS_mprotect, start, bytes, protections[access], 0, 0) == 0;
}

bool sys_advise(uintptr_t start, size_t bytes, enum advice advice)
{
    static const uint8_t numbers[] = {
        [ADVICE_PURGE] = MADV_DONTNEED,
        [ADVICE_POPULATE] = LINUX_MADV_POPULATE_WRITE,
        [ADVICE_SMALL_PAGES] = MADV_NOHUGEPAGE,
        [ADVICE_GUARD] = LINUX_MADV_GUARD_INSTALL,
        [ADVICE_UNGUARD] = LINUX_MADV_GUARD_REMOVE,
        [ADVICE_NONE] = MADV_NORMAL,
        [ADVICE_PASS_TO_CHILD] = MADV_DOFORK,
        [ADVICE_COPY_TO_CHILD] = LINUX_MADV_KEEPONFORK,
    };
    return sys_call(SYS_madvise, start, bytes, numbers[advice], 0, 0) == 0;
}

bool sys_remap(uintptr_t from, uintptr_t to, size_t bytes)
{
    return sys_call(SYS_mremap, from, bytes, bytes, MREMAP_MAYMOVE | MREMAP_FIXED, to) >= 0;
}

/* The guard keeps the range from growing, so this only asks why mremap fails. */
bool sys_is_one_mapping(uintptr_t start, size_t bytes)
{
    return sys_call(SYS_mremap, start, bytes, bytes + 1, 0, 0) != -EFAULT;
}

/* A futex call that wakes and moves no waiter, because every sandbox for threads allows it. */
enum comparison sys_compare_word(uintptr_t address, uint32_t expected)
{
    long result =
        sys_call_6(SYS_futex, address, LINUX_FUTEX_CMP_REQUEUE_PRIVATE, 0, 0, address, expected);
    return result >= 0 ? WORD_EQUAL : result == -EAGAIN ? WORD_DIFFERENT : WORD_UNREADABLE;
}

uint64_t sys_page_faults(void)
{
    struct rusage usage = {0};
    sys_call(SYS_getrusage, RUSAGE_THREAD, (uintptr_t)&usage, 0, 0, 0);
    return (uint64_t)(usage.ru_minflt + usage.ru_majflt);
}

void sys_wait(uint32_t *word, uint32_t expected)
{
    sys_call(SYS_futex, (uintptr_t)word, LINUX_FUTEX_WAIT_PRIVATE, expected, 0, 0);
}

void sys_wait_ms(uint32_t *word, uint32_t expected, uint64_t milliseconds)
{
    struct timespec span = {(time_t)(milliseconds / 1000), (long)(milliseconds % 1000) * 1000000};
    sys_call(SYS_futex, (uintptr_t)word, LINUX_FUTEX_WAIT_PRIVATE, expected, (uintptr_t)&span, 0);
}

void sys_wake_one(uint32_t *word)
{
    sys_call(SYS_futex, (uintptr_t)word, LINUX_FUTEX_WAKE_PRIVATE, 1, 0, 0);
}

/* A futex wait, because every sandbox for threads allows that call. */
void sys_sleep_us(uint32_t microseconds)
{
    uint32_t never_woken = 0;
    struct timespec span = {microseconds / 1000000, microseconds % 1000000 * 1000L};
    uint64_t give_up_ms = sys_now_ms(NULL) + microseconds / 1000 + 10;
    /* Signals restart the wait, so the clock bounds it. */
    while (sys_call(SYS_futex, (uintptr_t)&never_woken, LINUX_FUTEX_WAIT_PRIVATE, 0,
                    (uintptr_t)&span, 0) != -ETIMEDOUT &&
           sys_now_ms(NULL) < give_up_ms)
        continue;
}

bool sys_barrier_start(void)
{
    return sys_call(SYS_membarrier, LINUX_MEMBARRIER_REGISTER_PRIVATE, 0, 0, 0, 0) == 0;
}

bool sys_barrier(void)
{
    return sys_call(SYS_membarrier, LINUX_MEMBARRIER_PRIVATE, 0, 0, 0, 0) == 0;
}

uint64_t sys_now_ms(vdso_clock *clock)
{
    struct timespec now = {0, 0};
    if (clock == NULL || clock(CLOCK_MONOTONIC_COARSE, &now) != 0)
        sys_call(SYS_clock_gettime, CLOCK_MONOTONIC_COARSE, (uintptr_t)&now, 0, 0, 0);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

uintptr_t sys_auxiliary_value(unsigned long type)
{
    int saved_errno = errno;
    uintptr_t value = getauxval(type);
    errno = saved_errno;
    return value;
}

void sys_entropy(void *buffer, size_t bytes)
{
    if (sys_call(SYS_getrandom, (uintptr_t)buffer, bytes, LINUX_GRND_NONBLOCK, 0, 0) == (long)bytes)
        return;
    /* Early boot or a sandbox. The loader's 16 random bytes also make libc's stack canary and
     * pointer guard, so they serve only as a key, which the output does not give away. */
    uint64_t loader[2];
    memcpy(loader, (const void *)sys_auxiliary_value(AT_RANDOM), sizeof loader);
    for (size_t offset = 0; offset < bytes; offset += sizeof(uint64_t)) {
        uint64_t word = siphash(offset, loader[0], loader[1]);
        memcpy((char *)buffer + offset, &word, sizeof word);
    }
}

static uint32_t count_cpus(void)
{
    uint64_t mask[16] = {0};
    if (sys_call(SYS_sched_getaffinity, 0, sizeof mask, (uintptr_t)mask, 0, 0) <= 0)
        return 64 * LENGTH(mask); /* more than the mask holds */
    uint32_t count = 0;
    for (size_t i = 0; i < LENGTH(mask); i++)
        count += (uint32_t)__builtin_popcountl(mask[i]);
    return count;
}

struct machine sys_machine(void)
{
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    sys_call(SYS_prlimit64, 0, RLIMIT_AS, 0, (uintptr_t)&limit, 0);
    return (struct machine){
        .page_bytes = sys_auxiliary_value(AT_PAGESZ),
        .address_limit_bytes = limit.rlim_cur,
        .cpu_count = count_cpus(),
    };
}

int sys_write(int descriptor, const char *text, size_t length)
{
    for (int waits = 0; length > 0;) {
        long written = sys_call(SYS_write, (uintptr_t)descriptor, (uintptr_t)text, length, 0, 0);
        if (written > 0) {
            text += written;
            length -= (size_t)written;
            waits = 0;
        } else if (written == -EAGAIN && waits++ < WRITE_WAITS) {
            sys_sleep_us(WRITE_WAIT_US);
        } else if (written != -EINTR) {
            return written != 0 ? (int)-written : EIO;
        }
    }
    return 0;
}

void sys_abort(void)
{
    abort();
}

void sys_exit(int status)
{
    for (;;)
        sys_call(SYS_exit_group, (uintptr_t)status, 0, 0, 0, 0);
}
