#include "sys/spawn.h"

#include "sys/atomic.h"
#include "sys/call.h"
#include "sys/kernel.h"

#include <errno.h>
#include <pthread.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

/* From Linux 5.9, and so missing from older headers. */
enum {
    CLOSE_RANGE_CALL = 436,
    CLOSE_RANGE_IN_OWN_TABLE = 2,
};

enum {
    LINUX_CAPABILITY_VERSION = 0x20080522,
    EXIT_POLL_US = 20,
};

struct helper {
    void (*body)(void);
    pthread_t thread;
    uint32_t id; /* a futex; the thread stores it with release */
};

/* The caller's lock covers the first. The key is made once, at start-up. */
static struct helper spawned;
static pthread_key_t keeper_key;
static _Thread_local bool is_spawned __attribute__((tls_model("initial-exec")));

sigset_t sys_block_signals(void)
{
    sigset_t all, former;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &former);
    return former;
}

void sys_restore_signals(const sigset_t *mask)
{
    pthread_sigmask(SIG_SETMASK, mask, NULL);
}

static void announce(struct helper *helper)
{
    store_release(&helper->id, (uint32_t)sys_call(SYS_gettid, 0, 0, 0, 0, 0));
}

/* A program that keeps its capabilities across a change of user goes on to drop most of them, but only
 * for its own thread. */
static void drop_kept_capabilities(void)
{
    uint32_t header[2] = {LINUX_CAPABILITY_VERSION}, none[6] = {0};
    if (sys_call(SYS_prctl, PR_GET_KEEPCAPS, 0, 0, 0, 0) == 1 &&
        sys_call(SYS_geteuid, 0, 0, 0, 0, 0) > 0)
        sys_call(SYS_capset, (uintptr_t)header, (uintptr_t)none, 0, 0, 0);
}

static void *run(void *unused)
{
    is_spawned = true;
    sys_call(SYS_prctl, PR_SET_NAME, (uintptr_t) "redoubt", 0, 0, 0);
    drop_kept_capabilities();
    announce(&spawned);
    sys_wake_one(&spawned.id);
    spawned.body();
    return unused;
}

/* It waits, since the program's next step may be a filter that forbids the calls of a thread's start. */
int sys_spawn(void (*body)(void))
{
    int saved_errno = errno;
    spawned = (struct helper){.body = body};
    int error = pthread_create(&spawned.thread, NULL, run, NULL);
    while (error == 0 && load_acquire(&spawned.id) == 0)
        sys_wait(&spawned.id, 0);
    errno = saved_errno;
    return error;
}

static long probe(const struct helper *helper)
{
    return sys_call(SYS_tgkill, (uintptr_t)sys_call(SYS_getpid, 0, 0, 0, 0, 0), helper->id, 0, 0,
                    0);
}

bool sys_has_spawned(void)
{
    return probe(&spawned) != -ESRCH;
}

/* The caller may be inside malloc or a key's destructor, where it must not be cancelled.
 *
 * pthread_join returns while the thread is still in the kernel. That takes away its id and then its place
 * in the process, both under a lock which rt_sigpending takes too. */
static void *join(const struct helper *helper)
{
    int state, saved_errno = errno;
    void *result = NULL;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    pthread_join(helper->thread, &result);
    pthread_setcancelstate(state, NULL);
    while (probe(helper) == 0)
        sys_sleep_us(EXIT_POLL_US);
    uint64_t pending;
    sys_call(SYS_rt_sigpending, (uintptr_t)&pending, sizeof pending, 0, 0, 0);
    errno = saved_errno;
    return result;
}

void sys_join(void)
{
    (void)join(&spawned);
}

bool sys_is_spawned(void)
{
    return is_spawned;
}

static void *run_apart(void *argument)
{
    struct helper *helper = argument;
    announce(helper);
    if (sys_call(CLOSE_RANGE_CALL, 0, UINT32_MAX, CLOSE_RANGE_IN_OWN_TABLE, 0, 0) != 0)
        return NULL;
    helper->body();
    return helper;
}

bool sys_run_apart(void (*body)(void))
{
    struct helper helper = {.body = body};
    return pthread_create(&helper.thread, NULL, run_apart, &helper) == 0 && join(&helper) != NULL;
}

bool sys_on_keeper_exit(void (*handler)(void *unused))
{
    return pthread_key_create(&keeper_key, handler) == 0;
}

bool sys_watch_keeper(void)
{
    int saved_errno = errno;
    bool is_watched = pthread_setspecific(keeper_key, &keeper_key) == 0;
    errno = saved_errno;
    return is_watched;
}

/* This changes no id, but libc runs it on each thread, by a signal that a program cannot block. */
void sys_interrupt_threads(void)
{
    (void)!setresgid((gid_t)-1, (gid_t)-1, (gid_t)-1);
}
