#include "sys/spawn.h"

#include "sys/call.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

/* From Linux 5.9, and so missing from older headers. */
enum {
    CLOSE_RANGE_CALL = 436,
    CLOSE_RANGE_IN_OWN_TABLE = 2,
};

/* The caller's lock covers the first two. The key is made once, at start-up. */
static pthread_t spawned;
static void (*spawned_body)(void);
static pthread_key_t keeper_key;
static _Thread_local bool is_spawned __attribute__((tls_model("initial-exec")));

static void *run(void *unused)
{
    is_spawned = true;
    sys_call(SYS_prctl, PR_SET_NAME, (uintptr_t) "redoubt", 0, 0, 0);
    spawned_body();
    return unused;
}

int sys_spawn(void (*body)(void))
{
    int saved_errno = errno;
    sigset_t all, inherited;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &inherited);
    spawned_body = body;
    int error = pthread_create(&spawned, NULL, run, NULL);
    pthread_sigmask(SIG_SETMASK, &inherited, NULL);
    errno = saved_errno;
    return error;
}

/* The caller may be inside malloc or a key's destructor, where it must not be cancelled. */
void sys_join(void)
{
    int state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    pthread_join(spawned, NULL);
    pthread_setcancelstate(state, NULL);
}

bool sys_is_spawned(void)
{
    return is_spawned;
}

static void *run_apart(void *body)
{
    if (sys_call(CLOSE_RANGE_CALL, 0, UINT32_MAX, CLOSE_RANGE_IN_OWN_TABLE, 0, 0) != 0)
        return NULL;
    ((void (*)(void))body)();
    return body;
}

bool sys_run_apart(void (*body)(void))
{
    pthread_t thread;
    void *has_run = NULL;
    if (pthread_create(&thread, NULL, run_apart, (void *)body) == 0)
        pthread_join(thread, &has_run);
    return has_run != NULL;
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
