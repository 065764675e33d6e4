/* An input, decoded as a program. fuzz/README.md describes the format. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Raise it with any change that gives existing inputs another meaning. Version 2 sets `shuffle` by
 * the top three bits of `quirks`, which version 1 ignores. Version 3 delays stores by the next two,
 * and adds the bugs after `stray_access`, warm-ups to bugs, the patrol to `check_heap`, chores to
 * `pass_time`, and sweeps. Version 4 adds `late_write`. Version 5 adds the bugs after that, keeps
 * blocks from a child, frees them as the program has left them, and may flip one bit of a seal. All are read. */
#define FORMAT_VERSION 5

#define SWEEP_BIT 128U   /* of `threads` */
#define WARM_UP_BIT 128U /* of a bug's `count` */
#define MAX_THREADS 8U
#define MAX_STEPS 256U
#define CELL_COUNT 1024U
#define CELLS_PER_GROUP 4U

struct input_header {
    uint8_t version;
    uint8_t threads;
    uint8_t seed;
    uint8_t page_size;
    uint8_t cpus;
    uint8_t address_limit;
    uint8_t light_guards;
    uint8_t quirks;
    uint8_t options[32];
    uint8_t schedule[24];
};

struct input_step {
    uint8_t operation;
    uint8_t thread;
    uint8_t group;
    uint8_t count;
    uint8_t size[2];
    uint8_t size_step;
    uint8_t variant;
    uint8_t detail;
    uint8_t pause_at;
    uint8_t pause_for;
    uint8_t fault;
};

// clang-format off
#define OPERATIONS(X)                                                                              \
    X(allocate) X(release) X(reallocate) X(churn) X(inspect) X(bad_request) X(create_cache)        \
    X(flush_cache) X(destroy_cache) X(flush_thread) X(exit_thread) X(trim) X(pass_time) X(tune)    \
    X(check_heap) X(statistics) X(describe) X(fork)
/* Only the misuse target runs these. */
#define BUGS(X)                                                                                    \
    X(racing_free) X(double_free) X(size_after_free) X(interior_free) X(foreign_free) X(overflow)  \
    X(underflow) X(write_after_free) X(wrong_size) X(wrong_alignment) X(wrong_family)              \
    X(stale_cache) X(stray_access) X(unfreed_overflow) X(unreused_write) X(long_overflow)          \
    X(hopeless_request) X(write_before_calloc) X(late_write) X(vast_request) X(held_lock)      \
    X(idle_cache) X(guess_order) X(stuck_fork)
// clang-format on

#define AS_OPERATION(name) OP_##name,
enum operation {
    OPERATIONS(AS_OPERATION) BUGS(AS_OPERATION) OPERATION_COUNT,
    FIRST_BUG = OP_racing_free
};

/* A step's variant picks one of each. Operators stand last, and the variant's top bits pick their
 * array, aligned and nothrow or sized forms. */
// clang-format off
#define ALLOCATORS(X)                                                                              \
    X(malloc) X(calloc) X(realloc) X(aligned_alloc) X(memalign) X(posix_memalign) X(valloc)        \
    X(pvalloc) X(cache_alloc) X(operator_new)
#define RELEASERS(X) X(free) X(cfree) X(free_sized) X(free_aligned_sized) X(realloc) X(cache_free)
// clang-format on

#define AS_ALLOCATOR(name) BY_##name,
#define AS_RELEASER(name) WITH_##name,
enum allocator {
    ALLOCATORS(AS_ALLOCATOR) ALLOCATOR_COUNT
};
enum releaser {
    RELEASERS(AS_RELEASER) RELEASER_COUNT
};
enum operator_form {
    FORM_ARRAY = 1,
    FORM_ALIGNED = 2,
    FORM_NOTHROW = 4,
    FORM_SIZED = 8,
};

struct step {
    enum operation operation;
    unsigned thread;
    unsigned cell; /* the first of `count` */
    unsigned count;
    size_t size; /* for the first cell; it grows by `size_step` for each after */
    size_t size_step;
    size_t alignment;
    enum allocator allocator;
    enum releaser releaser;
    unsigned form;
    bool fills_whole;      /* else only the ends of a big block are written */
    bool patrols;          /* check_heap runs the patrol instead */
    bool does_chores;      /* pass_time plays the background thread */
    bool keeps_from_child; /* inspect does that to a wide block */
    bool
        frees_as_left; /* a block stays protected or kept from a child, where glibc forgives that */
    bool flips_one_bit; /* of a seal's first byte, in the place of a likely stray value */
    bool checks_recent; /* in a bug's first run too */
    unsigned warm_ups;  /* blocks like a bug's victim that are allocated and freed first */
    uint8_t detail;
    unsigned pause_at;    /* the schedule point, from 1, at which it lets later steps go first */
    unsigned pause_for;   /* how many of them */
    unsigned first_fault; /* the system call, from 1, that fails */
    unsigned fault_count;
};

enum light_guard_support {
    LIGHT_GUARDS_WORK,
    LIGHT_GUARDS_REFUSED,
    LIGHT_GUARDS_IGNORED, /* as by qemu-user */
};

/* Whether the fake kernel counts a page fault between two questions. */
enum page_fault_habit {
    FAULTS_ALWAYS,
    FAULTS_NEVER,
    FAULTS_HALF_THE_TIME,
    FAULTS_SELDOM,
    PAGE_FAULT_HABIT_COUNT,
};

struct handover {
    unsigned after_points;
    unsigned thread;
};

struct program {
    unsigned thread_count;
    uint64_t seed;
    size_t page_bytes;
    unsigned cpu_count;
    size_t address_limit_bytes;
    enum light_guard_support light_guards;
    enum page_fault_habit page_faults;
    bool memory_is_locked;
    bool lacks_membarrier;
    bool ignores_hints;
    unsigned miss_percent; /* how often an access misses another thread's buffered store */
    char options[1024];
    size_t handover_count;
    struct handover handovers[sizeof((struct input_header){0}).schedule];
    size_t step_count;
    size_t work; /* an estimate of its time, in small allocations */
    struct step steps[MAX_STEPS];
};

static inline bool header_is_known(const struct input_header *header)
{
    return header->version >= 1 && header->version <= FORMAT_VERSION;
}

/* False for an input that is too short or of another version. Any other is a valid program. */
bool program_decode(struct program *program, const uint8_t *data, size_t length);

static inline size_t step_size(const struct step *step, unsigned index)
{
    return step->size + index * step->size_step;
}
