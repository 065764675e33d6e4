/* Checked copies, against the model. A call that stays in a live block must reach libc, and any other
 * in the heap must be reported first. The bug steps of a program are copies here, which run among the
 * other threads' calls. Then arbitrary addresses are tried in the heap that is left. */
#include "harness/fakes.h"
#include "harness/generator.h"
#include "harness/model.h"
#include "harness/session.h"
#include "harness/threads.h"

#include "api/start.h"
#include "bounds/bindings.h"
#include "pure/block_layout.h"
#include "sys/thread.h"

#include <setjmp.h>
#include <string.h>
#include <unistd.h>

#define MAX_PROBED_WORDS 24U
/* The model keeps at least this many bytes at a block's end filled, and not with zeros. */
#define FILLED_TAIL_BYTES 96U
/* With canary=0, no block has as many spare bytes. */
#define SPARE_LIMIT_BYTES (PAGE_BYTES + CANARY_BYTES)

__typeof__(memcpy) checked_memcpy, checked_mempcpy;
__typeof__(memset) checked_memset;
__typeof__(strncpy) checked_strncpy;
__typeof__(snprintf) checked_snprintf;
__typeof__(read) checked_read;
__typeof__(write) checked_write;

struct bindings bindings;

static char outside[2 * FILLED_TAIL_BYTES];

static struct attempt {
    jmp_buf after_report;
    bool is_running;
    bool has_reached_libc;
    char headline[128];
} attempts[MAX_THREADS + 1];

/* Stands for all of libc's functions. It moves nothing, so any length is cheap. */
static void *note_arrival(void *first_argument)
{
    attempts[actor->index].has_reached_libc = true;
    return first_argument;
}

uintptr_t next_look_up(enum next function)
{
    return bindings.next[function];
}

/* The checks hold no lock, so the heap is fit for more. */
static void on_report(const char *text)
{
    struct attempt *attempt = &attempts[actor->index];
    if (!attempt->is_running)
        return;
    snprintf(attempt->headline, sizeof attempt->headline, "%s", text);
    _longjmp(attempt->after_report, 1);
}

enum way {
    MEMCPY_TO,
    MEMCPY_FROM,
    MEMPCPY_TO,
    MEMPCPY_FROM,
    MEMSET,
    READ,
    WRITE,
    BLIND_WAY_COUNT, /* the rest look at the bytes */
    STRNCPY_FROM = BLIND_WAY_COUNT,
    PRINT_FROM,
};

static void call(enum way way, char *pointer, size_t bytes)
{
    /* A single byte is really copied, so it gets the value that it has. */
    if (way == MEMCPY_TO && bytes == 1)
        checked_memcpy(pointer, pointer, 1);
    else if (way == MEMCPY_TO || way == MEMPCPY_TO)
        (way == MEMCPY_TO ? checked_memcpy : checked_mempcpy)(pointer, outside, bytes);
    else if (way == MEMCPY_FROM || way == MEMPCPY_FROM)
        (way == MEMCPY_FROM ? checked_memcpy : checked_mempcpy)(outside, pointer, bytes);
    else if (way == MEMSET)
        checked_memset(pointer, 0, bytes);
    else if (way == READ)
        checked_read(0, pointer, bytes);
    else if (way == WRITE)
        checked_write(1, pointer, bytes);
    else if (way == STRNCPY_FROM)
        checked_strncpy(outside, pointer, bytes);
    else
        checked_snprintf(outside, sizeof outside, "%d%.*s", 1, (int)bytes, pointer);
}

/* Returns the report's start, or NULL if the call went through. */
static const char *try(enum way way, uintptr_t address, size_t bytes)
{
    struct attempt *attempt = &attempts[actor->index];
    (void)fake_process_take_output(); /* an allocation may have left a notice */
    attempt->is_running = true;
    attempt->has_reached_libc = false;
    if (_setjmp(attempt->after_report) != 0) {
        attempt->is_running = false;
        EXPECT(!attempt->has_reached_libc);
        return attempt->headline;
    }
    call(way, (char *)address, bytes);
    attempt->is_running = false;
    EXPECT(attempt->has_reached_libc || (way <= MEMCPY_FROM && bytes <= 1));
    return NULL;
}

static void expect_pass(enum way way, uintptr_t address, size_t bytes)
{
    const char *report = try(way, address, bytes);
    if (report != NULL)
        finding("a false alarm for %zu bytes: %s", bytes, report);
}

static const char *expect_stop(enum way way, uintptr_t address, size_t bytes)
{
    const char *report = try(way, address, bytes);
    if (report == NULL)
        finding("%zu bytes at %#lx went through, in way %d", bytes, address, way);
    return report;
}

static void expect_overrun(enum way way, const struct held *block, size_t offset, size_t bytes)
{
    bool writes = way == MEMCPY_TO || way == MEMPCPY_TO || way == MEMSET;
    const char *kind = writes ? "overflow" : way == READ ? "short buffer" : "over-read";
    char place[96];
    snprintf(place, sizeof place, ": pointer %#lx, block size %zu, offset %zu\n",
             block->address + offset, block->size, offset);
    const char *report = expect_stop(way, block->address + offset, bytes);
    if (strstr(report, kind) == NULL || strstr(report, place) == NULL)
        finding("wanted %s%s, and got %s", kind, place, report);
}

static void try_block(const struct held *block, size_t offset, unsigned choice)
{
    size_t left = block->size - offset, excess = session.options.canary ? 1 : SPARE_LIMIT_BYTES;
    enum way way = choice % BLIND_WAY_COUNT;
    expect_pass(way, block->address + offset, size_min(left, 1));
    expect_pass(way, block->address + offset, left);
    expect_pass(way, block->address + block->size, 0);
    expect_overrun(way, block, offset, left + excess);
    expect_overrun(way, block, offset, SIZE_MAX - choice);
    if (!session.options.canary)
        return;
    expect_overrun(way, block, block->size, 1);
    left = size_min(left, FILLED_TAIL_BYTES);
    way = choice & 8 ? STRNCPY_FROM : PRINT_FROM;
    expect_pass(way, block->address + block->size - left, left);
    expect_overrun(way, block, block->size - left, left + 1);
}

/* Until the constructor has run, every call takes the slow way. */
static void choose_time(bool is_early)
{
    bindings.heap_place = startup.is_done && !is_early ? HEAP_HERE : HEAP_UNKNOWN;
}

/* A thread that recalls a block must see it shrink. */
static void try_shrinking(struct cell_model *cell, const struct step *step)
{
    struct held old = cell->block;
    expect_pass(MEMCPY_TO, old.address + old.size - 1, 1);
    model_reallocate(cell, step, old.size - 1);
    if (cell->block.address == old.address && cell->block.size < old.size && session.options.canary)
        expect_stop(MEMCPY_TO, old.address + old.size - 1, 1);
}

static void run_copies(const struct step *step)
{
    struct cell_model *cell = model_take(step->cell);
    if (cell == NULL)
        return;
    model.steps_begun++;
    model.steps_running++;
    /* What is recalled from an earlier step may let a byte through; see src/bounds/memory.c. */
    sys_thread()->destination = sys_thread()->source = (struct recent){0};
    choose_time(false);
    expect_pass(step->form % BLIND_WAY_COUNT, (uintptr_t)outside, step->size % sizeof outside);
    if (cell->block.address == 0)
        model_allocate(cell, step, step->size);
    model_inspect(cell, 0); /* which makes a protected block readable */
    choose_time(step->detail % 8 == 7);
    size_t size = cell->block.size, offset = (step->size_step * 4099 + step->detail) % (size + 1);
    if (cell->block.address != 0)
        try_block(&cell->block, step->detail & 1 ? size - offset : offset,
                  step->operation + step->form);
    if (size > 1 && step->detail & 2)
        try_shrinking(cell, step);
    model.steps_running--;
    model_give(cell);
}

static void probe(uintptr_t address, unsigned choice)
{
    bool starts_block;
    size_t left = model_bytes_left(address, &starts_block);
    enum way way = MEMPCPY_TO + choice % (BLIND_WAY_COUNT - MEMPCPY_TO);
    if (left == 0 && redoubt_bytes_left((void *)address) == SIZE_MAX) {
        expect_pass(way, address, address != 0 ? (SIZE_MAX - address) / 2 : 0);
        return;
    }
    expect_pass(way, address, left);
    expect_stop(way, address, left + (session.options.canary ? 1 : SPARE_LIMIT_BYTES));
}

/* Each word of the input is tried as it is, and as a place in a mapping and in or near a block. */
static void probe_around(uint64_t word)
{
    const struct range *ranges;
    size_t range_count = fake_memory_ranges(&ranges);
    unsigned choice = word >> 56;
    probe(word, choice);
    if (range_count > 0) {
        struct range range = ranges[word % range_count];
        probe(range.start + word / 256 % (range.end - range.start), choice);
    }
    for (size_t i = 0; i < CELL_COUNT; i++) {
        struct cell_model *cell = &model.cells[(word + i) % CELL_COUNT];
        struct held block = cell->block;
        if (block.address == 0 || cell->is_taken)
            continue;
        try_block(&block, word / 256 % (block.size + 1), choice);
        probe(block.address + block.size + word % 32, choice);
        probe(block.address - 1 - word % 4096, choice);
        if (block.size == 0 || word / 1024 % 2 == 0)
            break;
        enum way way = choice % BLIND_WAY_COUNT;
        uintptr_t inside = block.address + word / 256 % block.size;
        expect_pass(way, inside, 1);
        model_release(cell, &(struct step){.releaser = WITH_free});
        if (redoubt_bytes_left((void *)inside) != SIZE_MAX)
            expect_stop(way, inside, 1);
        break;
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t length)
{
    if (!session_open(data, length))
        return 0;
    for (size_t i = 0; i < NEXT_COUNT; i++)
        bindings.next[i] = (uintptr_t)note_arrival;
    memset(attempts, 0, sizeof attempts);
    session.run_bug = run_copies;
    session.on_report = on_report;
    threads_run();
    model_unprotect_all();
    choose_time(false);
    for (size_t i = 1; i <= size_min(length / 8, MAX_PROBED_WORDS) && !model.has_lost_threads;
         i++) {
        uint64_t word;
        memcpy(&word, data + length - 8 * i, sizeof word);
        probe_around(word);
    }
    session_wind_down();
    session_close();
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t length, size_t max_length, unsigned seed)
{
    return program_mutate(data, length, max_length, seed, true);
}
