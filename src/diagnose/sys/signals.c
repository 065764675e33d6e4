#include "diagnose/sys/signals.h"

#include "diagnose/sys/registers.h"
#include "sys/atomic.h"

#include <errno.h>
#include <stddef.h>

/* A program's handler may call, or put back, the one that it displaced. So each time that we step
 * in front it is with another function, which knows what was there before it, and no chain loops.
 * Like the handlers, this state belongs to the process. The kernel's lock on them orders it. */
enum {
    LAYER_COUNT = 4
};

static const struct sigaction default_action = {.sa_handler = SIG_DFL};
static struct sigaction displaced[LAYER_COUNT];
static uint32_t layers_used;
static explain_function *explainer;
static uintptr_t last_explained;
static uint32_t defaults_reached;

// NOLINTNEXTLINE(bugprone-reserved-identifier)
extern __typeof__(sigaction) __sigaction __attribute__((weak));

/* By glibc's other name for it, since a sanitizer's runtime wraps sigaction, and allocates before its wrapper works. */
static int set_action(const struct sigaction *action, struct sigaction *old)
{
    return (__sigaction != NULL ? __sigaction : sigaction)(SIGSEGV, action, old);
}

/* In place of the default action we are a one-shot handler. The first time, whoever called us has
 * put the default back: the kernel, or a runtime such as HotSpot in its own table, which then
 * handles the repeated fault as a crash. A second time means that the caller has not. */
static void take_default(const struct sigaction *action, bool is_fault)
{
    if (add_relaxed(&defaults_reached, 1) > 1 || action->sa_handler == SIG_IGN)
        set_action(action, NULL);
    if (!is_fault) /* returning repeats a fault */
        raise(SIGSEGV);
}

static void pass_on(const struct sigaction *next, siginfo_t *info, ucontext_t *context)
{
    int saved_errno = errno;
    struct registers from = registers_at_signal(context);
    uintptr_t address = (uintptr_t)info->si_addr;
    bool is_fault = info->si_code > 0; /* rather than sent by kill */
    bool is_ours = is_fault && address != load_relaxed(&last_explained) &&
                   load_relaxed(&explainer)(address, access_at_signal(context), &from);
    if (is_ours)
        store_relaxed(&last_explained, address);
    errno = saved_errno;
    if (next->sa_handler == SIG_DFL || next->sa_handler == SIG_IGN) {
        take_default(next, is_fault);
        return;
    }
    uint32_t defaults_before = load_relaxed(&defaults_reached);
    if (next->sa_flags & SA_SIGINFO)
        next->sa_sigaction(SIGSEGV, info, context);
    else
        next->sa_handler(SIGSEGV);
    /* No handler can mend one of ours, so it would fault for ever, unless take_default ends that. */
    if (is_ours && load_relaxed(&defaults_reached) == defaults_before)
        set_action(&default_action, NULL);
}

#define LAYER(index)                                                                               \
    static void layer_##index(int number, siginfo_t *info, void *context)                          \
    {                                                                                              \
        (void)number;                                                                              \
        pass_on(&displaced[index], info, context);                                                 \
    }
LAYER(0)
LAYER(1)
LAYER(2)
LAYER(3)

/* This one needs no record of what it displaced, so it may come and go any number of times. */
static void over_default(int number, siginfo_t *info, void *context)
{
    (void)number;
    pass_on(&default_action, info, context);
}

void sys_watch_faults(explain_function *explain)
{
    static void (*const layers[LAYER_COUNT])(int, siginfo_t *, void *) = {layer_0, layer_1, layer_2,
                                                                          layer_3};
    struct sigaction action;
    uint32_t used = load_relaxed(&layers_used);
    if (set_action(NULL, &action) != 0 || action.sa_sigaction == over_default)
        return;
    store_relaxed(&explainer, explain);
    if (action.sa_handler == SIG_DFL) {
        struct sigaction ours = {.sa_sigaction = over_default,
                                 .sa_flags = (int)(SA_SIGINFO | SA_RESETHAND)};
        set_action(&ours, &action);
        if (action.sa_handler != SIG_DFL) /* another thread has just installed it */
            set_action(&action, NULL);
        return;
    }
    for (size_t i = 0; i < LAYER_COUNT; i++) {
        if (action.sa_sigaction == layers[i])
            return;
    }
    /* Relaxed: the swap only claims a layer, which sigaction publishes. */
    if (used == LAYER_COUNT || !compare_swap_relaxed(&layers_used, &used, used + 1))
        return;
    displaced[used] = action;
    /* The mask and the other flags stay, so the displaced handler runs as it would have. */
    action.sa_sigaction = layers[used];
    action.sa_flags |= SA_SIGINFO;
    set_action(&action, &displaced[used]);
}

void sys_unwatch_faults(void)
{
    struct sigaction action;
    if (set_action(NULL, &action) == 0 && action.sa_sigaction == over_default)
        set_action(&default_action, NULL);
}

bool sys_on_signal(int number, void (*handler)(int number))
{
    int saved_errno = errno;
    struct sigaction action = {.sa_handler = handler, .sa_flags = SA_RESTART};
    bool is_installed = sigaction(number, &action, NULL) == 0;
    errno = saved_errno;
    return is_installed;
}

void sys_on_crash(void (*handler)(int number))
{
    static const int numbers[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP, SIGSYS};
    struct sigaction old, ours = {.sa_handler = handler, .sa_flags = (int)SA_RESETHAND};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        if (sigaction(numbers[i], NULL, &old) == 0 && old.sa_handler == SIG_DFL)
            sigaction(numbers[i], &ours, NULL);
    }
}
