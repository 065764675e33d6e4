/* An input's threads as real ones, on the real thread-local storage and key destructors. They take
 * turns as input_schedule.c says, in the place of fibres.c, so a run can be repeated.
 *
 * Both files are built without ThreadSanitizer, and a turn is passed on by a bare futex. So it sees
 * no order between the threads but what the allocator, the model's cells and the fake kernel make. */
#include "fakes.h"
#include "fibres.h"
#include "input_schedule.h"
#include "session.h"

#include "api/start.h"
#include "sys/kernel.h"
#include "sys/process.h"
#include "sys/thread.h"

#include <dlfcn.h>
#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

#define AFL_MAP_BYTES 65536

const bool threads_run_freely = true;

/* For each actor, a thread that starts and joins those that live its lives. */
struct host {
    pthread_t thread;
    void (*body)(void); /* or NULL for no thread */
    uint32_t has_turn;
    bool is_alive;
    const uint32_t *waits_on;
};

static struct host hosts[MAX_THREADS + 1];
static unsigned running = ENGINE;
static pthread_key_t linger_key;
static _Thread_local struct thread storage = {.section = NO_SECTION};

void AnnotateBenignRaceSized(const char *file, int line, const void *start, size_t bytes,
                             const char *reason) __attribute__((weak));

/* All threads count edges in one map, which clang 14 lets ThreadSanitizer see. Declaring the map
 * would clash with the declaration that AFL++'s compiler adds. */
static void excuse_afl_counters(void)
{
    void *const *map = dlsym(RTLD_DEFAULT, "__afl_area_ptr");
    if (map != NULL && AnnotateBenignRaceSized != NULL)
        AnnotateBenignRaceSized(__FILE__, __LINE__, *map, AFL_MAP_BYTES, "coverage");
}

static void give_turn(struct host *host)
{
    __atomic_store_n(&host->has_turn, 1, __ATOMIC_RELEASE);
    syscall(SYS_futex, &host->has_turn, FUTEX_WAKE_PRIVATE, 1);
}

static void await_turn(struct host *host)
{
    int error = errno;
    while (__atomic_exchange_n(&host->has_turn, 0, __ATOMIC_ACQUIRE) == 0)
        syscall(SYS_futex, &host->has_turn, FUTEX_WAIT_PRIVATE, 0, NULL);
    errno = error;
}

/* The engine waits by joining, where ThreadSanitizer lets its alarm through. */
static void run_hosts(struct host *first)
{
    give_turn(first);
    for (struct host *host = hosts; host < &hosts[ENGINE]; host++) {
        if (host->body != NULL)
            pthread_join(host->thread, NULL);
    }
}

/* A host that has ended passes its turn on last of all, so that no counted code runs out of turn. */
void fibre_switch(unsigned index)
{
    struct host *own = &hosts[running], *next = &hosts[index];
    running = index;
    if (own == &hosts[ENGINE] && next != own) {
        run_hosts(next);
    } else if (own->is_alive && next != own) {
        give_turn(next);
        await_turn(own);
    }
}

static void *run_host(void *argument)
{
    struct host *host = argument;
    await_turn(host);
    actor = &actors[host - hosts];
    host->body();
    host->is_alive = false;
    schedule_another();
    give_turn(&hosts[running]);
    return NULL;
}

void fibre_start(unsigned index, void (*body)(void))
{
    hosts[index] = (struct host){.body = body, .is_alive = true};
    EXPECT(pthread_create(&hosts[index].thread, NULL, run_host, &hosts[index]) == 0);
}

unsigned fibre_running(void)
{
    return running;
}

bool fibre_is_alive(unsigned index)
{
    return hosts[index].is_alive;
}

bool fibre_waits(unsigned index)
{
    return hosts[index].waits_on != NULL;
}

bool fibre_is_runnable(unsigned index)
{
    return fibre_is_alive(index) && !fibre_waits(index);
}

static void linger(void *value)
{
    (void)value;
    actor_linger();
}

static void *live(void *self)
{
    actor = self;
    pthread_setspecific(linger_key, self);
    actor_live();
    return NULL;
}

static void run_actor(void)
{
    while (actor_has_work()) {
        pthread_t thread;
        EXPECT(pthread_create(&thread, NULL, live, actor) == 0);
        pthread_join(thread, NULL);
    }
}

void threads_run(void)
{
    excuse_afl_counters();
    /* As the library's constructor would. The later key's destructor runs later. */
    EXPECT(ensure_started());
    EXPECT(pthread_key_create(&linger_key, linger) == 0);
    schedule_run(run_actor);
    pthread_key_delete(linger_key);
}

void threads_reset(void)
{
    schedule_reset();
    for (struct host *host = hosts; host <= &hosts[ENGINE]; host++)
        *host = (struct host){0};
    storage = (struct thread){.section = NO_SECTION};
}

void threads_system_call(void)
{
    sys_schedule_point();
}

bool threads_vanish(void)
{
    return false;
}

void sys_wait(uint32_t *word, uint32_t expected)
{
    sys_schedule_point();
    if (*word != expected)
        return;
    hosts[running].waits_on = word;
    schedule_another();
}

void sys_wait_ms(uint32_t *word, uint32_t expected, uint64_t milliseconds)
{
    if (*word == expected)
        schedule_sleep((uint32_t)milliseconds * 1000);
}

void sys_wake_one(uint32_t *word)
{
    for (struct host *host = hosts; host < &hosts[ENGINE]; host++) {
        if (host->waits_on == word) {
            host->waits_on = NULL;
            break;
        }
    }
    sys_schedule_point();
}

void sys_sleep_us(uint32_t microseconds)
{
    schedule_sleep(microseconds);
}

struct thread *sys_thread(void)
{
    return &storage;
}

/* libc's own would be set in a process's first run alone. */
const char *sys_single_threaded_flag(void)
{
    static const char never = 0;
    return &never;
}
