/* The runnable thread of the lowest rank runs, and a thread's rank is the number of its step. So
 * steps run one after another, until a step's pause raises its rank or a handover cuts in. */
#include "input_schedule.h"

#include "fibres.h"
#include "session.h"
#include "store_buffers.h"

#include "sys/process.h"

#define LAST_RANK (SIZE_MAX / 2)
/* A thread that sleeps this often, with nobody else to run and no lock taken in between, will poll
 * for ever. Taking and dropping a lock makes two schedule points. */
#define MAX_LONELY_SLEEPS 1000
#define MAX_POINTS_IN_POLL 2

static struct {
    size_t ranks[MAX_THREADS + 1];
    size_t handover;
    unsigned points_since_handover;
    unsigned points_since_sleep;
    unsigned lonely_sleeps;
} schedule;

#define OWN_RANK (schedule.ranks[fibre_running()])

static void run_lowest_rank(void)
{
    unsigned best = ENGINE;
    bool any_alive = fibre_waits(fibre_running());
    for (unsigned index = 0; index < MAX_THREADS; index++) {
        any_alive |= fibre_is_alive(index);
        if (fibre_is_runnable(index) &&
            (best == ENGINE || schedule.ranks[index] < schedule.ranks[best]))
            best = index;
    }
    if (best == ENGINE && any_alive)
        finding("deadlock: every thread waits for a lock");
    fibre_switch(best);
}

void schedule_another(void)
{
    run_lowest_rank();
}

void schedule_run(void (*body)(void))
{
    for (actor = actors; actor < &actors[ENGINE]; actor++) {
        if (actor_has_work())
            fibre_start(actor->index, body);
        actor->is_still = true;
        schedule.ranks[actor->index] = 2 * actor->next_step;
    }
    run_lowest_rank();
}

void schedule_reset(void)
{
    schedule = (__typeof__(schedule)){0};
}

/* Ranks are twice the step's number, which leaves a place between two steps. */
void threads_begin_step(void)
{
    OWN_RANK = 2 * (size_t)(actor->step - session.program.steps);
    actor->is_still = true;
    run_lowest_rank();
    actor->is_still = false;
    /* A second racer takes its block from no cell, and the program's writes must come first. */
    if (actor->step->operation == OP_racing_free)
        store_buffers_land_all();
}

void sys_schedule_point(void)
{
    const struct program *program = &session.program;
    schedule.points_since_sleep++;
    if (fibre_running() == ENGINE || *sys_single_threaded_flag())
        return;
    if (actor->step != NULL && ++actor->points == actor->step->pause_at) {
        OWN_RANK += 2 * actor->step->pause_for + 1;
        run_lowest_rank();
    }
    const struct handover *handover = &program->handovers[schedule.handover];
    if (program->handover_count == 0 || ++schedule.points_since_handover < handover->after_points)
        return;
    schedule.points_since_handover = 0;
    schedule.handover = (schedule.handover + 1) % program->handover_count;
    /* A thread that waits for the others' end keeps waiting. */
    if (fibre_is_runnable(handover->thread) && schedule.ranks[handover->thread] < LAST_RANK)
        fibre_switch(handover->thread);
}

void threads_wait_for_others(void)
{
    OWN_RANK = LAST_RANK;
    run_lowest_rank();
    store_buffers_land_all();
}

/* Goes behind every thread that can run. */
void schedule_sleep(uint32_t microseconds)
{
    (void)microseconds;
    if (session.on_sleep != NULL)
        session.on_sleep();
    if (schedule.points_since_sleep > MAX_POINTS_IN_POLL)
        schedule.lonely_sleeps = 0;
    schedule.points_since_sleep = 0;
    schedule.lonely_sleeps++;
    for (unsigned index = 0; index < MAX_THREADS; index++) {
        size_t rank = schedule.ranks[index];
        if (index == fibre_running() || !fibre_is_runnable(index) || rank >= LAST_RANK)
            continue;
        schedule.lonely_sleeps = 0;
        OWN_RANK = rank >= OWN_RANK ? rank + 1 : OWN_RANK;
    }
    if (schedule.lonely_sleeps > MAX_LONELY_SLEEPS)
        finding("deadlock: a thread polls for something that no other will do");
    /* A lone thread takes no locks, and nobody could start another while it sleeps. */
    if (fibre_running() != ENGINE && !*sys_single_threaded_flag())
        run_lowest_rank();
}
