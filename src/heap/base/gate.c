#include "heap/base/gate.h"

#include "heap/base/fault.h"
#include "sys/thread.h"

#define CLOSED 0x80000000U
#define STUCK_MS 4U

static uint32_t *own_lane(void)
{
    return &config.gate->lanes[sys_thread()->gate_lane % GATE_LANES].word;
}

/* As with a lock, to enter only acquires and to leave only releases: what counts is what lies between. */
static void leave_lane(void)
{
    if (subtract_release(own_lane(), 1) == CLOSED)
        sys_wake_one(own_lane());
}

static bool try_enter(void)
{
    if (sys_thread()->gate_depth == 0 && !is_single_threaded() &&
        add_acquire(own_lane(), 1) >= CLOSED) {
        leave_lane();
        return false;
    }
    sys_thread()->gate_depth++;
    return true;
}

void gate_enter(void)
{
    while (!try_enter()) {
        lock_take(&config.gate->closer);
        lock_drop(&config.gate->closer);
    }
}

bool gate_enter_unless_stuck(void)
{
    for (uint32_t waits = 0; !try_enter();) {
        if (lock_try_for(&config.gate->closer, STUCK_MS)) {
            lock_drop(&config.gate->closer);
        } else if (load_relaxed(&config.gate->forks) != 0) {
            if (waits++ > 0)
                return false;
            /* A fork that is only slow is in the kernel, where this waits for it. */
            sys_advise(round_down((uintptr_t)config.gate, config.policy.system_page_bytes),
                       config.policy.system_page_bytes, ADVICE_NONE);
        }
    }
    return true;
}

void gate_leave(void)
{
    ASSERT(sys_thread()->gate_depth > 0);
    if (--sys_thread()->gate_depth == 0 && !is_single_threaded())
        leave_lane();
}

bool heap_try_lock(struct lock *lock)
{
    if (!try_enter())
        return false;
    bool is_taken = is_single_threaded() || lock_try(lock);
    if (!is_taken)
        gate_leave();
    return is_taken;
}

void gate_close(void)
{
    ASSERT(sys_thread()->gate_depth == 0);
    sys_thread()->gate_depth++; /* first, for a signal handler to see */
    lock_take(&config.gate->closer);
    for (struct lane *lane = config.gate->lanes; lane < config.gate->lanes + GATE_LANES; lane++) {
        for (uint32_t word = add_acq_rel(&lane->word, CLOSED); word != CLOSED;
             word = load_acquire(&lane->word))
            sys_wait(&lane->word, word);
    }
}

void gate_open(bool in_child)
{
    /* A thread that is being turned away counts for a moment, and in the child it never leaves. */
    for (struct lane *lane = config.gate->lanes; lane < config.gate->lanes + GATE_LANES; lane++)
        subtract_release(&lane->word, in_child ? lane->word : CLOSED);
    lock_drop(&config.gate->closer);
    sys_thread()->gate_depth--;
}
