#include "sys/lock.h"

#include "sys/atomic.h"
#include "sys/kernel.h"

enum {
    UNLOCKED,
    LOCKED,
    CONTENDED
};

/* Most critical sections end sooner than a sleep and a wake would. */
#ifdef REDOUBT_SCHEDULED
enum {
    SPIN_COUNT = 1
};
#else
enum {
    SPIN_COUNT = 100
};
#endif

/* Tells the processor that this is a spin, so that it spares its sibling and the lock's cache line. */
static void cpu_relax(void)
{
#ifdef __x86_64__
    __builtin_ia32_pause();
#else
    __asm__ volatile("isb");
#endif
}

/* A taker has nothing to publish yet, and a dropper reads nothing more. So each needs one half of the order. */
bool lock_try(struct lock *lock)
{
    uint32_t expected = UNLOCKED;
    return compare_swap_acquire(&lock->word, &expected, LOCKED);
}

void lock_take(struct lock *lock)
{
    if (lock_try(lock))
        return;
    for (int spin = 0; spin < SPIN_COUNT; spin++) {
        if (load_relaxed(&lock->word) == UNLOCKED && lock_try(lock))
            return;
        cpu_relax();
    }
    while (exchange_acquire(&lock->word, CONTENDED) != UNLOCKED)
        sys_wait(&lock->word, CONTENDED);
}

bool lock_try_for(struct lock *lock, uint64_t milliseconds)
{
    if (exchange_acquire(&lock->word, CONTENDED) == UNLOCKED)
        return true;
    sys_wait_ms(&lock->word, CONTENDED, milliseconds);
    return exchange_acquire(&lock->word, CONTENDED) == UNLOCKED;
}

void lock_drop(struct lock *lock)
{
    if (exchange_release(&lock->word, UNLOCKED) == CONTENDED)
        sys_wake_one(&lock->word);
}

/* The harness asks this of other threads' locks, so its memory model must not answer. */
#ifdef REDOUBT_SCHEDULED
__attribute__((no_sanitize("coverage")))
#endif
bool lock_is_taken(const struct lock *lock)
{
    return __atomic_load_n(&lock->word, __ATOMIC_RELAXED) != UNLOCKED;
}
