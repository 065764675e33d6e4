#include "fakes.h"
#include "session.h"
#include "threads.h"

#include "diagnose/sys/files.h"
#include "diagnose/sys/signals.h"
#include "diagnose/sys/unwind.h"
#include "harness/dice.h"
#include "pure/size_math.h"
#include "sys/kernel.h"
#include "sys/process.h"
#include "sys/spawn.h"

#include <errno.h>
#include <string.h>

#define BOOT_MS 1000000
#define FAKE_DESCRIPTOR 1000

struct fake_process fake_process;

/* What each thread has written, as far as it fits. */
static char outputs[MAX_THREADS + 1][4096];
static size_t output_lengths[MAX_THREADS + 1];

bool fake_call_fails(void)
{
    if (!session.is_open)
        return true; /* so the allocator's constructor starts nothing */
    threads_system_call();
    const struct step *step = actor->step;
    bool fails = step != NULL && step->first_fault != 0 &&
                 ++actor->system_calls >= step->first_fault &&
                 actor->system_calls - step->first_fault < step->fault_count;
    actor->refusals += fails;
    return fails;
}

int sys_write(int descriptor, const char *text, size_t length)
{
    (void)descriptor;
    if (!session.is_open)
        return 0;
    size_t *used = &output_lengths[actor->index];
    length = size_min(length, sizeof outputs[0] - 1 - *used);
    memcpy(&outputs[actor->index][*used], text, length);
    *used += length;
    return 0;
}

const char *fake_process_take_output(void)
{
    outputs[actor->index][output_lengths[actor->index]] = '\0';
    output_lengths[actor->index] = 0;
    return outputs[actor->index];
}

void sys_abort(void)
{
    const char *text = fake_process_take_output();
    if (session.on_report != NULL)
        session.on_report(text);
    finding("an unexpected report: %s", text);
}

/* The sanitizer keeps its malloc, since ours has another name here. */
bool sys_has_sanitizer(void)
{
    return false;
}

uint64_t sys_now_ms(vdso_clock *clock)
{
    (void)clock;
    return BOOT_MS + shared_get(fake_process.now_ms);
}

void sys_entropy(void *buffer, size_t bytes)
{
    uint64_t *words = buffer;
    uint64_t state = session.program.seed;
    for (size_t i = 0; i < bytes / sizeof *words; i++)
        words[i] = dice_next(&state);
}

/* The answers bear no relation to what is resident, since safety must not depend on them. The call
 * is not among those that a step can make fail: a kernel that will not say counts no faults. */
uint64_t sys_page_faults(void)
{
    static const unsigned percents[] = {[FAULTS_ALWAYS] = 100,
                                        [FAULTS_NEVER] = 0,
                                        [FAULTS_HALF_THE_TIME] = 50,
                                        [FAULTS_SELDOM] = 15};
    threads_system_call();
    uint64_t state = session.program.seed << 32 | actor->fault_questions++;
    actor->page_faults += dice_next(&state) % 100 < percents[session.program.page_faults];
    return actor->page_faults;
}

struct machine sys_machine(void)
{
    const struct program *program = &session.program;
    if (!session.is_open)
        return (struct machine){PAGE_BYTES, SIZE_MAX, 1};
    return (struct machine){program->page_bytes, program->address_limit_bytes, program->cpu_count};
}

const char *sys_getenv(const char *name)
{
    return session.is_open && strcmp(name, "REDOUBT_OPTIONS") == 0 ? session.program.options : NULL;
}

static struct {
    void (*prepare)(void);
    void (*parent)(void);
    void (*child)(void);
} fork_handlers;

static void begin_fork(void)
{
    shared_add(fake_process.forks_begun, 1);
    fork_handlers.prepare();
}

static void end_fork_as_parent(void)
{
    fork_handlers.parent();
    shared_add(fake_process.forks_ended, 1);
}

static void end_fork_as_child(void)
{
    fork_handlers.child();
    shared_add(fake_process.forks_ended, 1);
}

void sys_on_fork(void (*prepare)(void), void (*parent)(void), void (*child)(void))
{
    fork_handlers.prepare = prepare;
    fork_handlers.parent = parent;
    fork_handlers.child = child;
    fake_process.fork_prepare = begin_fork;
    fake_process.fork_parent = end_fork_as_parent;
    fake_process.fork_child = end_fork_as_child;
}

/* The real lock belongs to a real thread, and none of ours is ever inside stdio. */
void sys_stdio_lock(void)
{
}

void sys_stdio_unlock(bool in_child)
{
    (void)in_child;
}

/* A real key, which the reset deletes. */
int fake_key_create(pthread_key_t *key, void (*destructor)(void *value))
{
    EXPECT(pthread_key_create(key, destructor) == 0);
    fake_process.key = key;
    return 0;
}

int fake_atexit(void (*handler)(void *argument), void *argument, void *module)
{
    EXPECT(argument == NULL && module == NULL && fake_process.at_exit == NULL);
    fake_process.at_exit = handler;
    return 0;
}

/* No file is touched, whatever the options say. */
int sys_file_open(const char *path, enum file_mode mode)
{
    (void)path;
    (void)mode;
    return fake_call_fails() ? -ENOENT : FAKE_DESCRIPTOR;
}

int sys_socket_open(const char path[SOCKET_PATH_BYTES])
{
    EXPECT(memchr(path, '\0', SOCKET_PATH_BYTES) != NULL);
    return sys_file_open(path, FILE_APPEND);
}

int sys_file_obstacle(const char *path, enum file_mode mode)
{
    (void)path;
    (void)mode;
    return 0;
}

void *sys_file_share(const char *path, size_t bytes)
{
    (void)path;
    (void)bytes;
    return NULL;
}

size_t sys_file_read(int descriptor, char *buffer, size_t capacity)
{
    (void)descriptor;
    (void)buffer;
    (void)capacity;
    return 0;
}

size_t sys_file_read_at(int descriptor, void *buffer, size_t capacity, uint64_t offset)
{
    (void)offset;
    return sys_file_read(descriptor, buffer, capacity);
}

void sys_file_close(int descriptor)
{
    EXPECT(descriptor == FAKE_DESCRIPTOR || descriptor < 0);
}

int sys_file_copy(int descriptor)
{
    (void)descriptor;
    return FAKE_DESCRIPTOR;
}

uint64_t sys_file_identity(int descriptor)
{
    return (uint64_t)descriptor;
}

bool sys_file_closes_on_exec(int descriptor)
{
    return descriptor == FAKE_DESCRIPTOR;
}

/* These would differ from one process to the next. */
uint32_t sys_process_id(void)
{
    return 1;
}

uint32_t sys_thread_id(void)
{
    return actor->index + 1;
}

size_t sys_backtrace(uintptr_t *frames, size_t capacity, const struct registers *from,
                     struct unwind_memo *memo)
{
    (void)frames;
    (void)capacity;
    (void)from;
    (void)memo;
    return 0;
}

/* Signals belong to the engine. */
void sys_watch_faults(explain_function *explain)
{
    (void)explain;
}

uint64_t sys_block_write_signals(void)
{
    return 0;
}

void sys_unblock_signals(uint64_t signals, bool discards_pending)
{
    (void)signals, (void)discards_pending;
}

void sys_interrupt_threads(void)
{
}

bool sys_run_apart(void (*body)(void))
{
    body();
    return true;
}

void sys_unwatch_faults(void)
{
}

bool sys_on_signal(int number, void (*handler)(int number))
{
    (void)handler;
    return number % 2 == 0;
}

void fake_process_reset(void)
{
    if (fake_process.key != NULL)
        pthread_key_delete(*fake_process.key);
    fake_process = (struct fake_process){0};
    memset(output_lengths, 0, sizeof output_lengths);
}
