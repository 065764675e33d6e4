#include "race.h"

#include "choices.h"

#include "harness/fibres.h"
#include "harness/session.h"
#include "harness/store_buffers.h"
#include "sys/compiler.h"

#include <execinfo.h>
#include <stdio.h>

/* No scenario comes near this, unless it polls for ever. */
#define MAX_POINTS 1000000
#define SHOWN_FRAMES 10

static struct {
    struct bounds bounds;
    struct bounds spent;
    unsigned depth;
    unsigned stale_stores;
    job *jobs[RACE_MAX_THREADS]; /* those that have not ended */
    job *handler;                /* until it runs */
    bool is_racing;
    unsigned points;
} threads;

/* ci/explore turns the addresses into lines. */
static void narrate(const char *event, bool shows_place)
{
    if (!choices_are_replayed() || !threads.is_racing)
        return;
    void *frames[SHOWN_FRAMES];
    int count = shows_place ? backtrace(frames, SHOWN_FRAMES) : 0;
    fprintf(stderr, "thread %u %s", fibre_running(), event);
    for (int i = 0; i < count; i++)
        fprintf(stderr, "%s %p", i == 0 ? " @" : "", (void *)((char *)frames[i] - 1));
    fputs("\n", stderr);
}

/* Lists the threads that can run, with the running one first if it `may_go_on`. */
static unsigned list_ready(unsigned ready[RACE_MAX_THREADS], bool may_go_on)
{
    unsigned count = 0;
    if (may_go_on)
        ready[count++] = fibre_running();
    for (unsigned index = 0; index < RACE_MAX_THREADS; index++) {
        if (index != fibre_running() && threads.jobs[index] != NULL && fibre_is_runnable(index))
            ready[count++] = index;
    }
    return count;
}

static bool may_go_deeper(void)
{
    return threads.spent.preemptions + threads.stale_stores < threads.depth;
}

void sys_schedule_point(void)
{
    if (++threads.points > MAX_POINTS)
        finding("deadlock: a thread polls for something that no other will do");
    if (!threads.is_racing)
        return;
    if (threads.handler != NULL && choose(2, true) != 0) {
        job *handler = threads.handler;
        threads.handler = NULL;
        narrate("is interrupted", true);
        handler();
    }
    unsigned ready[RACE_MAX_THREADS];
    unsigned count = list_ready(ready, true);
    unsigned taken = choose(count, threads.spent.preemptions < threads.bounds.preemptions &&
                                       (threads.stale_stores == 0 || may_go_deeper()));
    if (taken == 0)
        return;
    threads.spent.preemptions++;
    narrate("is preempted", true);
    fibre_switch(ready[taken]);
}

void schedule_another(void)
{
    if (fibre_waits(fibre_running()))
        narrate("waits", true);
    unsigned ready[RACE_MAX_THREADS];
    unsigned count = list_ready(ready, false);
    for (unsigned index = 0; count == 0 && index <= ENGINE; index++) {
        if (fibre_waits(index) && (fibre_is_alive(index) || index == ENGINE))
            finding("deadlock: every thread waits for a lock");
    }
    fibre_switch(count > 0 ? ready[choose(count, true)] : ENGINE);
}

/* A thread that polls must give way, or the search would not end. */
void schedule_sleep(uint32_t microseconds)
{
    (void)microseconds;
    if (!threads.is_racing)
        return;
    narrate("sleeps", true);
    unsigned ready[RACE_MAX_THREADS];
    unsigned count = list_ready(ready, false);
    if (count > 0)
        fibre_switch(ready[choose(count, true)]);
}

static bool choose_to_miss(bool was_missed, bool is_stale)
{
    bool is_affordable =
        threads.spent.late_stores < threads.bounds.late_stores && (!is_stale || may_go_deeper());
    if (choose(2, was_missed || is_affordable) == 0)
        return false;
    threads.spent.late_stores += !was_missed;
    threads.stale_stores += !was_missed && is_stale;
    narrate("misses a store", true);
    return true;
}

static bool misses(bool was_missed)
{
    return choose_to_miss(was_missed, false);
}

static bool misses_flushed(bool was_missed)
{
    return choose_to_miss(was_missed, true);
}

static void run_jobs(void)
{
    for (;;) {
        narrate("starts", false);
        threads.jobs[fibre_running()]();
        threads.jobs[fibre_running()] = NULL;
        narrate("is done", false);
        schedule_another();
    }
}

void race_open(struct bounds bounds, unsigned depth, unsigned thread_count)
{
    threads.bounds = bounds;
    threads.depth = depth;
    store_buffers_open(misses);
    store_buffers_ask_of_flushed(misses_flushed);
    fibres_set_single_threaded(false);
    for (unsigned index = 0; index < thread_count; index++)
        fibre_start(index, run_jobs);
}

void on_thread(unsigned index, job *job)
{
    threads.jobs[index] = job;
    fibre_switch(index);
}

void race_all(job *const jobs[RACE_MAX_THREADS])
{
    for (unsigned index = 0; index < RACE_MAX_THREADS; index++)
        threads.jobs[index] = jobs[index];
    threads.is_racing = true;
    schedule_another();
    threads.is_racing = false;
}

void race(job *first, job *second, job *third)
{
    race_all((job *[RACE_MAX_THREADS]){first, second, third});
}

void interrupt(job *interrupted, job *handler)
{
    threads.handler = handler;
    fibres_set_single_threaded(true);
    race(interrupted, NULL, NULL);
    fibres_set_single_threaded(false);
    threads.handler = NULL;
}

void race_close(void)
{
    for (unsigned index = 0; index < RACE_MAX_THREADS; index++) {
        if (fibre_is_alive(index))
            on_thread(index, fibre_run_key_destructor);
    }
}
