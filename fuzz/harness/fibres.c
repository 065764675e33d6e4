#include "fibres.h"

#include "fakes.h"
#include "session.h"
#include "store_buffers.h"

#include "heap/base/gate.h"
#include "heap/cache/thread_cache.h"
#include "sys/kernel.h"
#include "sys/process.h"
#include "sys/thread.h"

#include <errno.h>
#include <sanitizer/asan_interface.h>
#include <sanitizer/common_interface_defs.h>
#include <ucontext.h>

#define STACK_BYTES (256 << 10)

struct fibre {
    ucontext_t context;
    void (*body)(void);
    bool is_alive;
    const uint32_t *waits_on;
    struct thread storage;
    void *watched; /* the value of the thread's key */
    const void *stack;
    size_t stack_bytes;
};

static struct {
    struct fibre fibres[MAX_THREADS + 1];
    unsigned running;
    char is_single_threaded;
    void (*on_exit)(void *value);
} process = {.running = ENGINE, .fibres[ENGINE].storage.section = NO_SECTION};

static _Alignas(16) char stacks[MAX_THREADS][STACK_BYTES];

const bool threads_run_freely = false;

#define SELF (&process.fibres[process.running])

#pragma weak __sanitizer_start_switch_fiber
#pragma weak __sanitizer_finish_switch_fiber

static void arrive(void)
{
    /* The first switch is the engine's, and tells where its stack is. */
    struct fibre *engine = &process.fibres[ENGINE];
    bool is_known = engine->stack != NULL;
    if (__sanitizer_finish_switch_fiber != NULL)
        __sanitizer_finish_switch_fiber(NULL, is_known ? NULL : &engine->stack,
                                        is_known ? NULL : &engine->stack_bytes);
}

/* Not swapcontext, for which AddressSanitizer forgets all that it knows of the stack. */
void fibre_switch(unsigned index)
{
    if (index == process.running)
        return;
    volatile bool is_back = false;
    volatile int saved_errno = errno;
    getcontext(&SELF->context);
    if (is_back) {
        arrive();
        errno = saved_errno;
        return;
    }
    is_back = true;
    actors[process.running].interruptions++;
    if (index != 0 && index != ENGINE)
        fibres_set_single_threaded(false);
    if (index == ENGINE)
        store_buffers_land_all();
    store_buffers_switch(index);
    process.running = index;
    actor = &actors[index];
    if (__sanitizer_start_switch_fiber != NULL)
        __sanitizer_start_switch_fiber(NULL, SELF->stack, SELF->stack_bytes);
    setcontext(&SELF->context);
}

unsigned fibre_running(void)
{
    return process.running;
}

bool fibre_is_alive(unsigned index)
{
    return process.fibres[index].is_alive;
}

bool fibre_waits(unsigned index)
{
    return process.fibres[index].waits_on != NULL;
}

bool fibre_is_runnable(unsigned index)
{
    return fibre_is_alive(index) && !fibre_waits(index);
}

/* To start a thread orders all that came before, so a lone thread's stores need no history. */
void fibres_set_single_threaded(bool is_single)
{
    process.is_single_threaded = (char)is_single;
    store_buffers_enable(!is_single);
}

void fibre_run_key_destructor(void)
{
    void *value = SELF->watched;
    SELF->watched = NULL;
    if (value != NULL)
        process.on_exit(value);
}

static void fibre_main(void)
{
    arrive();
    SELF->body();
    SELF->is_alive = false;
    schedule_another();
}

void fibre_start(unsigned index, void (*body)(void))
{
    struct fibre *fibre = &process.fibres[index];
    char *stack = stacks[index];
    ASAN_UNPOISON_MEMORY_REGION(stack, STACK_BYTES);
    getcontext(&fibre->context);
    fibre->context.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_BYTES};
    fibre->context.uc_link = NULL;
    makecontext(&fibre->context, fibre_main, 0);
    fibre->storage = (struct thread){.section = NO_SECTION};
    fibre->body = body;
    fibre->stack = stack;
    fibre->stack_bytes = STACK_BYTES;
    fibre->is_alive = true;
}

void fibres_reset(void)
{
    process =
        (__typeof__(process)){.running = ENGINE, .fibres[ENGINE].storage.section = NO_SECTION};
    store_buffers_reset();
}

void threads_system_call(void)
{
    sys_schedule_point();
    store_buffers_settle();
}

bool threads_vanish(void)
{
    store_buffers_land_all();
    for (unsigned index = 0; index < MAX_THREADS; index++)
        process.fibres[index].is_alive = index == process.running;
    return true;
}

void threads_abandon(void)
{
    fibre_switch(ENGINE);
    finding("an abandoned thread ran on");
}

void sys_wait(uint32_t *word, uint32_t expected)
{
    sys_schedule_point();
    store_buffers_see(word, sizeof *word);
    if (*word != expected)
        return;
    SELF->waits_on = word;
    schedule_another();
}

void sys_wait_ms(uint32_t *word, uint32_t expected, uint64_t milliseconds)
{
    store_buffers_see(word, sizeof *word);
    if (*word == expected)
        sys_sleep_us((uint32_t)milliseconds * 1000);
}

void sys_wake_one(uint32_t *word)
{
    for (struct fibre *fibre = process.fibres; fibre < &process.fibres[ENGINE]; fibre++) {
        if (fibre->is_alive && fibre->waits_on == word) {
            fibre->waits_on = NULL;
            break;
        }
    }
    sys_schedule_point();
}

/* A second report has wrecked the heap, and stands back. The model knows no emergency blocks, so only
 * the first report goes on. Its handler must then do without the locks of all the others. */
static void stop_all_but_the_report(void)
{
    static const uint32_t never_woken;
    for (struct fibre *fibre = process.fibres; fibre < &process.fibres[ENGINE]; fibre++) {
        if (!fibre->storage.has_reported)
            fibre->waits_on = &never_woken;
    }
    schedule_another();
}

void sys_sleep_us(uint32_t microseconds)
{
    if (is_call_interrupted() && is_wrecked())
        stop_all_but_the_report();
    store_buffers_wait();
    schedule_sleep(microseconds);
}

/* A thread whose key could not be set leaves its cache behind, and so seems to live on. */
static bool seems_alone(void)
{
    for (unsigned index = 0; index < MAX_THREADS; index++) {
        if (index != process.running && fibre_is_alive(index))
            return false;
    }
    return fake_process.unwatched_threads == 0;
}

bool sys_barrier_start(void)
{
    EXPECT(session.options.membarrier || !session.is_open);
    return true; /* a sandbox may come later */
}

/* docs/compatibility.md says when a sandbox may forbid the call. */
bool sys_barrier(void)
{
    EXPECT(session.options.membarrier && !seems_alone());
    bool works = !session.program.lacks_membarrier && !fake_call_fails();
    if (works)
        store_buffers_land_all();
    return works;
}

struct thread *sys_thread(void)
{
    return &SELF->storage;
}

void sys_on_thread_exit(void (*handler)(void *value))
{
    process.on_exit = handler;
}

bool sys_watch_thread(void *value)
{
    if (process.on_exit == NULL || fake_call_fails()) {
        fake_process.unwatched_threads++;
        return false;
    }
    SELF->watched = value;
    return true;
}

const char *sys_single_threaded_flag(void)
{
    return &process.is_single_threaded;
}
