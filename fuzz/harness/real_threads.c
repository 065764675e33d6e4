/* Threads that run freely, on the real thread-local storage, key destructors and futexes. Pauses
 * and handovers mean nothing here. */
#include "fakes.h"
#include "session.h"
#include "threads.h"

#include "api/start.h"
#include "sys/kernel.h"
#include "sys/process.h"
#include "sys/thread.h"

#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>

#define AFL_MAP_BYTES 65536

const bool threads_run_freely = true;

static pthread_key_t linger_key;
static size_t furthest_step;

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

static void *run_actor(void *self)
{
    for (actor = self; actor_has_work();) {
        pthread_t thread;
        EXPECT(pthread_create(&thread, NULL, live, self) == 0);
        pthread_join(thread, NULL);
    }
    return NULL;
}

void threads_run(void)
{
    excuse_afl_counters();
    /* As the library's constructor would. The later key's destructor runs later. */
    EXPECT(ensure_started());
    EXPECT(pthread_key_create(&linger_key, linger) == 0);
    pthread_t threads[MAX_THREADS];
    for (unsigned index = 0; index < session.program.thread_count; index++)
        EXPECT(pthread_create(&threads[index], NULL, run_actor, &actors[index]) == 0);
    for (unsigned index = 0; index < session.program.thread_count; index++)
        pthread_join(threads[index], NULL);
    pthread_key_delete(linger_key);
}

void threads_reset(void)
{
    furthest_step = 0;
    *sys_thread() = (struct thread){.section = NO_SECTION};
}

/* Steps start in the program's order, so that the threads' work overlaps on any machine. */
void threads_begin_step(void)
{
    while (shared_get(furthest_step) < (size_t)(actor->step - session.program.steps))
        sched_yield();
    shared_add(furthest_step, 1);
}

void threads_system_call(void)
{
}

bool threads_vanish(void)
{
    return false;
}

void sys_sleep_us(uint32_t microseconds)
{
    (void)microseconds;
    sched_yield();
}
