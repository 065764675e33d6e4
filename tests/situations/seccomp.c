/* Runs under a filter that kills the process at any system call but those documented. CMake takes
 * DOCUMENTED_CALLS and SWEEP_CALLS from docs/compatibility.md, so the page cannot drift from the code. */
#include "churn.h"
#include "filter.h"

/* The test's own: libc makes these to start and end threads. */
#define THREAD_CALLS                                                                               \
    SYS_clone, SYS_clone3, SYS_rt_sigaction, SYS_rt_sigprocmask, SYS_rseq, SYS_set_robust_list,    \
        SYS_exit

static void allow_only(const int *calls, size_t count, int except)
{
    static const int sweep_calls[] = {SWEEP_CALLS};
    int allowed[38];
    size_t length = 0;
    for (size_t i = 0; i < count + (has_option("sweep=1") ? COUNT(sweep_calls) : 0); i++) {
        assert(length < COUNT(allowed));
        allowed[length] = i < count ? calls[i] : sweep_calls[i - count];
        length += allowed[length] != except;
    }
    free(malloc(1)); /* start-up is over */
    filter_calls(allowed, length, SECCOMP_RET_ALLOW, SECCOMP_RET_KILL_PROCESS);
}

static void work_alone(void *forbidden)
{
    static const int calls[] = {DOCUMENTED_CALLS, SYS_exit_group};
    allow_only(calls, COUNT(calls), *(int *)forbidden);
    churn(1, 30000);
    free(realloc(malloc(HUGE_SIZE), 3 * HUGE_SIZE));
    malloc_trim(0);
    malloc_stats();
    churn_finish();
}

static void work_in_threads(void *forbidden)
{
    static const int calls[] = {DOCUMENTED_CALLS, SYS_exit_group, THREAD_CALLS};
    allow_only(calls, COUNT(calls), *(int *)forbidden);
    churn_in_threads(8, 10000);
    malloc_trim(0);
    churn_finish();
}

int main(void)
{
    /* sshd's sandbox has one thread, and does not allow membarrier. */
    struct outcome alone = run_in_child(work_alone, &(int){SYS_membarrier});
    if (alone.status == 77)
        skip_test(alone.output);
    assert(succeeded(alone));
    assert(succeeded(
        run_in_child(work_in_threads, &(int){has_option("getrusage=0") ? SYS_getrusage : -1})));
    assert(run_in_child(work_alone, &(int){SYS_mprotect}).signal == SIGSYS); /* the filter bites */
    return 0;
}
