#include "fakes.h"
#include "operations.h"
#include "session.h"
#include "threads.h"

struct actor actors[MAX_THREADS + 1];
_Thread_local struct actor *actor;

void actors_reset(void)
{
    for (unsigned index = 0; index <= MAX_THREADS; index++)
        actors[index] = (struct actor){.index = index};
    actor = &actors[MAX_THREADS];
}

bool actor_has_work(void)
{
    const struct program *program = &session.program;
    while (actor->next_step < program->step_count &&
           program->steps[actor->next_step].thread != actor->index)
        actor->next_step++;
    return actor->next_step < program->step_count;
}

void actor_live(void)
{
    while (actor_has_work()) {
        const struct step *step = actor->step = &session.program.steps[actor->next_step++];
        actor->points = actor->system_calls = 0;
        (void)fake_process_take_output();
        threads_begin_step();
        if (step->operation == OP_exit_thread)
            return;
        if (step->operation < FIRST_BUG)
            operation_run(step);
        else if (session.run_bug != NULL)
            session.run_bug(step);
    }
    actor->step = NULL;
}

void actor_linger(void)
{
    if (actor->step != NULL && actor->step->detail % 2 == 1)
        operation_run(actor->step);
}
