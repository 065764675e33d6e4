/* Every system call that the allocator makes. Tests and fuzzers replace these at link time.
 * None of them changes errno, allocates, or is a cancellation point. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

enum access {
    ACCESS_NONE,
    ACCESS_READ,
    ACCESS_WRITE,
};

enum advice {
    ADVICE_PURGE, /* the pages read as zero afterwards */
    ADVICE_POPULATE,
    ADVICE_SMALL_PAGES,
    ADVICE_GUARD, /* a light guard: faults like ACCESS_NONE, but adds no mapping */
    ADVICE_UNGUARD,
    ADVICE_NONE, /* fails where a page is not mapped, and waits for a fork that is under way */
    ADVICE_PASS_TO_CHILD, /* undoes MADV_DONTFORK */
    ADVICE_COPY_TO_CHILD, /* undoes MADV_WIPEONFORK */
};

enum comparison {
    WORD_EQUAL,
    WORD_DIFFERENT,
    WORD_UNREADABLE,
};

struct machine {
    size_t page_bytes;
    size_t address_limit_bytes; /* RLIMIT_AS, or SIZE_MAX */
    uint32_t cpu_count;
};

/* Maps inaccessible memory, at `hint` if that is free. Returns 0 on failure. */
uintptr_t sys_reserve(uintptr_t hint, size_t bytes);
/* Makes a mapped range inaccessible, and drops its pages and its commit charge. */
bool sys_decommit(uintptr_t start, size_t bytes);
bool sys_unmap(uintptr_t start, size_t bytes);
bool sys_protect(uintptr_t start, size_t bytes, enum access access);
bool sys_advise(uintptr_t start, size_t bytes, enum advice advice);
/* Moves a mapping onto a range of ours. Even a failure may leave that range unmapped. */
bool sys_remap(uintptr_t from, uintptr_t to, size_t bytes);

/* Whether a range that a guard follows is a single mapping, which sys_remap needs. */
bool sys_is_one_mapping(uintptr_t start, size_t bytes);

/* Has the kernel read an aligned word, which may be inaccessible. */
enum comparison sys_compare_word(uintptr_t address, uint32_t expected);

/* How many page faults the calling thread has taken, or 0 if the kernel will not say. */
uint64_t sys_page_faults(void);

/* Sleeps while `*word` is `expected`. May return early. */
void sys_wait(uint32_t *word, uint32_t expected);
void sys_wait_ms(uint32_t *word, uint32_t expected, uint64_t milliseconds);
void sys_wake_one(uint32_t *word);
/* Lets other threads run for at least this long. */
void sys_sleep_us(uint32_t microseconds);
/* Lets the process, and those that it forks, call sys_barrier. Beside other threads it takes milliseconds. */
bool sys_barrier_start(void);
/* Runs a full memory barrier on every thread of the process. */
bool sys_barrier(void);

/* A coarse monotonic clock. Without the vDSO's function, it takes a system call. */
typedef int vdso_clock(int clock, struct timespec *now);
uint64_t sys_now_ms(vdso_clock *clock);
/* What the kernel has told the process under an AT_ number, or 0. */
uintptr_t sys_auxiliary_value(unsigned long type);
void sys_entropy(void *buffer, size_t bytes); /* whole words, up to 256 bytes */
struct machine sys_machine(void);

/* Returns 0, or an error number. A descriptor that does not block gets two seconds to take more. */
int sys_write(int descriptor, const char *text, size_t length);
_Noreturn void sys_abort(void);
_Noreturn void sys_exit(int status);
