#include "api/sweeping.h"

#include "diagnose/report.h"
#include "heap/cache/decay.h"
#include "sweep/sweep.h"
#include "sys/thread.h"

void sweeping_end_call(size_t freed_bytes)
{
    sweep_scrub_stack();
    if (freed_bytes == 0)
        return;
    const char *call = sys_thread()->call;
    sys_thread()->call = "sweep";
    if (freed_bytes == WHOLE_SWEEP)
        sweep_whole();
    else
        sweep_pay(freed_bytes);
    heap_settle(0);
    sys_thread()->call = call;
    report_failed_sweep();
    sweep_scrub_stack();
}
