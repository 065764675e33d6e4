/* A thread is a string of operations on the variables x, y and z, which start at 0:
 *
 *   wx1  Wx1  px1   store 1 to x: relaxed, with release, and plainly
 *   rx   Rx   qx    load x: relaxed, with acquire, and plainly
 *   ux   Ux         add 1 to x, and load the sum: relaxed, and with acquire and release
 *   b    c    m     membarrier; another system call; a change to the mapping of x
 *
 * An outcome has a digit for each load, thread by thread. `after` runs once the others have been joined. */
#include "litmus.h"

#include "choices.h"
#include "race.h"

#include "harness/fibres.h"
#include "harness/session.h"
#include "harness/store_buffers.h"
#include "sys/atomic.h"
#include "sys/kernel.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define PAGE ((size_t)4096)
#define VARIABLE_COUNT 3U
#define MAX_LOADS 4U
#define MAX_OUTCOMES 10000U /* as decimal numbers */
#define UNBOUNDED 99U

// clang-format off
#pragma clang diagnostic ignored "-Wmissing-field-initializers"
static const struct litmus {
    const char *name;
    const char *threads[RACE_MAX_THREADS];
    const char *outcomes; /* each must appear, and no other */
    const char *after;
} tests[] = {
    /* Message passing. Only a release and an acquire together forbid 10. */
    {"litmus-message-relaxed",      {"wx1 wy1", "ry rx"}, "00 01 10 11"},
    {"litmus-message-no-acquire",   {"wx1 Wy1", "ry rx"}, "00 01 10 11"},
    {"litmus-message-no-release",   {"wx1 wy1", "Ry rx"}, "00 01 10 11"},
    {"litmus-message-ordered",      {"wx1 Wy1", "Ry rx"}, "00 01 11"},
    {"litmus-message-plain",        {"px1 Wy1", "ry qx"}, "00 01 10 11"},
    {"litmus-message-plain-ordered", {"px1 Wy1", "Ry qx"}, "00 01 11"},
    {"litmus-message-after-release", {"Wy1 wx1 wz1", "Rz Ry rx"}, "000 001 010 011 100 101 110 111"},
    {"litmus-message-update",       {"wx1 Uy", "ry rx"},  "100 101 110 111"},
    {"litmus-message-update-ordered", {"wx1 Uy", "Uy rx"}, "121 210 211"},
    {"litmus-message-system-call",  {"wx1 c wy1", "ry c rx"}, "00 01 10 11"},
    {"litmus-message-mapping",      {"wx1 m wy1", "ry rx"}, "00 01 11"},
    /* A relaxed update passes a release on. A relaxed store does not. */
    {"litmus-sequence-update",      {"wx1 Wy1", "uy", "Ry rx"}, "100 101 110 111 200 201 211 221"},
    {"litmus-sequence-store",       {"wx1 Wy1 wy2", "Ry rx"}, "00 01 11 20 21"},
    /* Store buffering. Release and acquire allow 00, and one membarrier forbids it. */
    {"litmus-buffering-relaxed",    {"wx1 ry", "wy1 rx"}, "00 01 10 11"},
    {"litmus-buffering-ordered",    {"Wx1 Ry", "Wy1 Rx"}, "00 01 10 11"},
    {"litmus-buffering-barrier",    {"wx1 b ry", "wy1 rx"}, "01 10 11"},
    /* Coherence: of two loads, of a store and a load, of a load and a store, and of updates. */
    {"litmus-coherence-relaxed",    {"wx1 wx2", "rx rx"}, "00 01 02 11 12 22"},
    {"litmus-coherence-ordered",    {"Wx1 Wx2", "Rx Rx"}, "00 01 02 11 12 22"},
    {"litmus-coherence-same-value", {"wx1 wx1 wx0", "rx rx rx"}, "000 001 010 011 100 110 111"},
    {"litmus-coherence-store-load", {"wx1 rx", "wx2 rx"}, "111 121 122 222", "rx"},
    {"litmus-coherence-load-store", {"wx1", "rx wx2"},    "01 02 12", "rx"},
    {"litmus-coherence-updates",    {"ux", "ux"},         "122 212", "rx"},
    {"litmus-coherence-store-update", {"ux", "wx5"},      "15 66", "rx"},
    /* What a thread has read, its release passes on: 110 needs a relaxed flag. */
    {"litmus-causality-relaxed",    {"wx1", "rx wy1", "ry rx"}, "000 001 010 011 100 101 110 111"},
    {"litmus-causality-ordered",    {"wx1", "rx Wy1", "Ry rx"}, "000 001 010 011 100 101 111"},
    /* A store may end up beneath an earlier one, unless that one is known. */
    {"litmus-two-writers",          {"Wx1 Wy2", "Wy1 Wx2"}, "11 12 21 22", "rx ry"},
    {"litmus-overwrite-relaxed",    {"px1 Wy1", "ry px2"}, "01 02 11 12", "rx"},
    {"litmus-overwrite-ordered",    {"px1 Wy1", "Ry px2"}, "01 02 12", "rx"},
    /* Independent readers may disagree on the order of two stores, 1010, unless one runs membarrier. */
    {"litmus-readers-relaxed",      {"wx1", "wy1", "rx ry", "ry rx"},
     "0000 0001 0010 0011 0100 0101 0110 0111 1000 1001 1010 1011 1100 1101 1110 1111"},
    {"litmus-readers-ordered",      {"Wx1", "Wy1", "Rx Ry", "Ry Rx"},
     "0000 0001 0010 0011 0100 0101 0110 0111 1000 1001 1010 1011 1100 1101 1110 1111"},
    {"litmus-readers-barrier",      {"wx1", "wy1", "rx b ry", "ry rx"},
     "0000 0001 0010 0011 0100 0101 0110 0111 1000 1001 1011 1100 1101 1110 1111"},
    /* Load buffering. C11 allows 11 when relaxed, but no load here reads a store that is yet to come. */
    {"litmus-load-buffering",       {"rx wy1", "ry wx1"}, "00 01 10"},
};
// clang-format on

const size_t litmus_count = LENGTH(tests);

static const struct litmus *test;
static uintptr_t variables; /* each has a page */
static char loaded[RACE_MAX_THREADS][MAX_LOADS + 1];
static bool *has_appeared; /* by outcome; shared by all the processes */

static uint32_t load_plainly(const uint32_t *place)
{
    uint32_t value;
    sys_schedule_point();
    traced_memcpy(&value, place, sizeof value);
    return value;
}

static void store_plainly(uint32_t *place, uint32_t value)
{
    sys_schedule_point();
    traced_memcpy(place, &value, sizeof value);
}

static uint32_t load(char operation, uint32_t *place)
{
    switch (operation) {
    case 'r':
        return load_relaxed(place);
    case 'R':
        return load_acquire(place);
    case 'q':
        return load_plainly(place);
    case 'u':
        return add_relaxed(place, 1);
    default:
        EXPECT(operation == 'U');
        return add_acq_rel(place, 1);
    }
}

static void store(char operation, uint32_t *place, uint32_t value)
{
    if (operation == 'w')
        store_relaxed(place, value);
    else if (operation == 'W')
        store_release(place, value);
    else
        store_plainly(place, value);
}

static void call(char operation)
{
    if (operation == 'b')
        EXPECT(sys_barrier());
    else if (operation == 'm')
        EXPECT(sys_protect(variables, PAGE, ACCESS_WRITE));
    else
        (void)sys_page_faults();
}

/* Appends a digit for each load. */
static void run(const char *text, char *digits)
{
    for (size_t length; *text != '\0'; text += length + (text[length] == ' ')) {
        length = strcspn(text, " ");
        if (length == 1) {
            call(*text);
            continue;
        }
        uint32_t *place = (uint32_t *)(variables + (size_t)(text[1] - 'x') * PAGE);
        if (length == 2)
            digits[strlen(digits)] = (char)('0' + load(*text, place));
        else
            store(*text, place, (uint32_t)(text[2] - '0'));
    }
}

static void run_thread(void)
{
    run(test->threads[fibre_running()], loaded[fibre_running()]);
}

/* Two threads have no bounds. More get one preemption, which shows every outcome. */
static void run_test(void)
{
    session.program =
        (struct program){.page_bytes = PAGE, .cpu_count = 4, .address_limit_bytes = SIZE_MAX};
    session_open_program();
    session.options.membarrier = true;
    variables = sys_reserve(0, VARIABLE_COUNT * PAGE);
    EXPECT(sys_protect(variables, VARIABLE_COUNT * PAGE, ACCESS_WRITE));
    job *jobs[RACE_MAX_THREADS] = {0};
    unsigned count = 0;
    for (; count < RACE_MAX_THREADS && test->threads[count] != NULL; count++)
        jobs[count] = run_thread;
    race_open((struct bounds){count == 2 ? UNBOUNDED : 1, UNBOUNDED}, UNBOUNDED, count);
    race_all(jobs);
    char digits[sizeof loaded] = "";
    snprintf(digits, sizeof digits, "%s%s%s%s", loaded[0], loaded[1], loaded[2], loaded[3]);
    if (test->after != NULL)
        run(test->after, digits);
    EXPECT(strlen(digits) == strcspn(test->outcomes, " ") && strlen(digits) <= MAX_LOADS);
    has_appeared[strtoul(digits, NULL, 10)] = true;
}

const char *litmus_name(size_t index)
{
    return tests[index].name;
}

bool litmus_passes(size_t index)
{
    test = &tests[index];
    has_appeared = choices_share(MAX_OUTCOMES);
    bool passes = choices_search(run_test, NULL);
    int width = (int)strcspn(test->outcomes, " ");
    for (unsigned outcome = 0; outcome < MAX_OUTCOMES; outcome++) {
        char digits[MAX_LOADS + 1];
        bool fits = snprintf(digits, sizeof digits, "%0*u", width, outcome) == width;
        if (fits && has_appeared[outcome] != (strstr(test->outcomes, digits) != NULL)) {
            printf("explore: in %s the outcome %s %s\n", test->name, digits,
                   has_appeared[outcome] ? "must not appear" : "never appears");
            passes = false;
        }
    }
    munmap(has_appeared, MAX_OUTCOMES);
    return passes;
}
