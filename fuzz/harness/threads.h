/* A program's threads. actor.c says what each does; fibre_threads.c or real_threads.c runs them. */
#pragma once

#include "program.h"

/* One of the program's thread numbers. After each exit a new thread takes over its steps. */
struct actor {
    size_t next_step;
    const struct step *step; /* the one in progress */
    unsigned index;
    unsigned points;        /* schedule points in this step */
    unsigned system_calls;  /* in this step, of those that can fail */
    unsigned refusals;      /* failed ones, ever */
    unsigned interruptions; /* the times that another thread has run in its place */
    unsigned fault_questions;
    unsigned page_faults; /* as the fake kernel has counted them */
    bool is_still;        /* known to be outside the heap */
};

/* The last stands for the engine's own thread, which winds the session down. */
extern struct actor actors[MAX_THREADS + 1];
extern _Thread_local struct actor *actor;

void actors_reset(void);
/* Whether the calling actor has a step left. */
bool actor_has_work(void);
/* Runs steps up to the thread's exit. */
void actor_live(void);
/* Makes the calls that follow the thread's key destructors. */
void actor_linger(void);

/* Runs every actor to its end. */
void threads_run(void);
void threads_reset(void);
/* Called before each step, and before each system call. Other threads may run meanwhile. */
void threads_begin_step(void);
void threads_system_call(void);
/* Ends the other threads where they stand, as in the child of a fork. False if it cannot. */
bool threads_vanish(void);

/* Whether they are real ones, which ThreadSanitizer takes to run freely. To look at what is another
 * thread's is then a data race. */
extern const bool threads_run_freely;

/* The rest is for fibres only. */

/* Lets all other threads finish. */
void threads_wait_for_others(void);
/* Makes threads_run return now. */
_Noreturn void threads_abandon(void);
