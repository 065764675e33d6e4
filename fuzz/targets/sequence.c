/* Valid sequences of calls. No report may come, the model must hold, and nothing may remain.
 * On fibres this is the target `sequence`, and on real threads the target `threads`. */
#include "harness/generator.h"
#include "harness/session.h"
#include "harness/threads.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t length)
{
    if (!session_open(data, length))
        return 0;
    threads_run();
    session_wind_down();
    session_close();
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t length, size_t max_length, unsigned seed)
{
    return program_mutate(data, length, max_length, seed, false);
}
