/* One run of one input, from a process that has never allocated back to that state. */
#pragma once

#include "program.h"

#include "api/options.h"

struct session {
    bool is_open;
    struct program program;
    struct options options; /* as the allocator will read them */
    bool has_done_chores;

    /* What a target may set after session_open. */
    bool times_out; /* waits for a fork */
    void (*run_bug)(const struct step *step);
    void (*on_report)(const char *text); /* returning makes the report a finding */
    void (*on_sleep)(void);
    void (*on_block)(uintptr_t address); /* sees each new block before the model does */
};

extern struct session session;

/* False if the input is no program, and then there is nothing to close. */
bool session_open(const uint8_t *data, size_t length);
/* The same for a caller that has filled in `session.program`. */
void session_open_program(void);
/* Frees every block and checks that nothing remains. The threads must have run to their ends. */
void session_wind_down(void);
void session_close(void);

/* Whether the allocator must leave other threads' caches alone. */
static inline bool session_lacks_barrier(void)
{
    return session.program.lacks_membarrier || !session.options.membarrier;
}

/* The allocator has gone wrong. */
_Noreturn void finding(const char *format, ...) __attribute__((format(printf, 1, 2)));

#define EXPECT(condition)                                                                          \
    ((condition) ? (void)0 : finding("%s does not hold in %s", #condition, __func__))

/* What the threads share goes through these, which show ThreadSanitizer no ordering that could
 * hide one of the allocator's races, and are no schedule points. */
#define shared_get(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)
#define shared_set(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELAXED)
#define shared_add(place, value) __atomic_add_fetch(&(place), value, __ATOMIC_RELAXED)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t length);
