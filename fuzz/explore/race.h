/* The explorer's threads. A scenario prepares the heap one thread at a time, and then lets them race. */
#pragma once

#define RACE_MAX_THREADS 4U

typedef void job(void);

struct bounds {
    unsigned preemptions; /* switches away from a thread that could go on */
    unsigned late_stores; /* stores that another thread misses, however often */
};

/* A late store is stale if its thread has flushed it. In a schedule with any such, they and the
 * preemptions come to at most `depth`. */
void race_open(struct bounds bounds, unsigned depth, unsigned thread_count);
/* Runs a job to its end, with nothing beside it. */
void on_thread(unsigned index, job *job);
/* Runs the jobs on threads 0, 1 and 2, and returns once for each schedule. The third may be NULL. */
void race(job *first, job *second, job *third);
void race_all(job *const jobs[RACE_MAX_THREADS]);
/* Runs a job on thread 0, and returns once for each schedule point at which `handler` can interrupt
 * it, as that of a signal would. */
void interrupt(job *interrupted, job *handler);
/* Ends the threads. */
void race_close(void);
