#include "api/sweeping.h"

#include "diagnose/delivery.h"
#include "diagnose/output.h"
#include "heap/cache/decay.h"
#include "sweep/sweep.h"
#include "sys/thread.h"

static COLD NEVER_INLINE void tell(enum trouble trouble, int error)
{
    static const char *const texts[][2] = {
        [TROUBLE_SLOW] = {"scans memory the slow way", "it lacks pagemap or process_vm_writev"},
        [TROUBLE_SHORT] = {"cannot scan memory", "it reuses no freed block until it can"},
        [TROUBLE_BLIND] = {"cannot scan memory",
                           "freed blocks only wait in a quarantine, and may be reused while they "
                           "are pointed to; it needs /proc, pagemap and process_vm_writev"},
    };
    struct delivery delivery;
    print(delivery_of_notice(&delivery), "redoubt: sweep=1 %s (%s): %s\n", texts[trouble][0],
          error_words(error), texts[trouble][1]);
    delivery_end(&delivery);
}

void sweeping_tell_trouble(void)
{
    int error;
    enum trouble trouble = sweep_take_news(&error);
    if (trouble != TROUBLE_NONE)
        tell(trouble, error);
}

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
    sweeping_tell_trouble();
    sweep_scrub_stack();
}
