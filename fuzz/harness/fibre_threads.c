/* An input's threads as fibres, whose exits are played and whose stores may be late. */
#include "fibres.h"
#include "input_schedule.h"
#include "model.h"
#include "session.h"
#include "store_buffers.h"

#include "harness/dice.h"
#include "sys/thread.h"

static uint64_t dice;

static void run_actor(void)
{
    while (actor_has_work()) {
        actor_live();
        model.exits_begun++;
        fibre_run_key_destructor();
        actor_linger();
        fibre_run_key_destructor();
        model.exits_ended++;
        *sys_thread() = (struct thread){.section = NO_SECTION};
    }
    actor->is_still = true;
}

static bool misses_by_chance(bool was_missed)
{
    (void)was_missed;
    return dice_next(&dice) % 100 < session.program.miss_percent;
}

void threads_run(void)
{
    dice = session.program.seed;
    if (session.program.miss_percent != 0)
        store_buffers_open(misses_by_chance);
    fibres_set_single_threaded(true);
    schedule_run(run_actor);
}

void threads_reset(void)
{
    schedule_reset();
    fibres_reset();
}
