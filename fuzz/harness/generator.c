/* Uniformly random steps seldom meet on a cell, a class or a lock. So each batch of steps draws on
 * a theme of a few sizes, cells and operations, and leaves out the rest. */
#include "generator.h"

#include "program.h"

#include "harness/dice.h"
#include "pure/size_math.h"
#include "sys/compiler.h"

#include <string.h>

/* Any program may do this much work, which is about what a run costs before its first step. */
#define LEAST_ALLOWED_WORK 64U

struct theme {
    uint16_t sizes[3];
    uint8_t groups[3];
    uint8_t operations[8];
    unsigned max_count;
    unsigned pause_percent;
    unsigned fault_percent;
};

static uint64_t random_state;

static unsigned below(size_t bound)
{
    return (unsigned)(dice_next(&random_state) % bound);
}

static uint8_t sometimes(unsigned percent, size_t bound)
{
    return (uint8_t)(below(100) < percent ? below(bound) : 0);
}

#define ANY(array) (array)[below(LENGTH(array))]

static uint16_t any_size(void)
{
    static const uint8_t scales[] = {0, 0, 0, 1, 1, 1, 1, 2, 2, 3, 3, 3, 4, 4, 5, 5, 5, 6, 7};
    return (uint16_t)(ANY(scales) * 8192 + below(8192));
}

static struct theme any_theme(void)
{
    static const unsigned max_counts[] = {1, 3, 8, 24, 80, 256};
    static const unsigned percents[] = {0, 0, 10, 50};
    struct theme theme = {
        .sizes = {any_size(), any_size(), any_size()},
        .groups = {0, sometimes(70, 8), sometimes(70, 64)},
        .operations = {OP_allocate, OP_allocate, OP_release},
        .max_count = ANY(max_counts),
        .pause_percent = 2 * ANY(percents),
        .fault_percent = ANY(percents),
    };
    static const uint8_t favourites[] = {OP_reallocate, OP_pass_time, OP_trim, OP_check_heap};
    for (size_t i = 3; i < LENGTH(theme.operations); i++)
        theme.operations[i] = (uint8_t)(below(3) == 0 ? ANY(favourites) : below(FIRST_BUG));
    return theme;
}

static struct input_step any_step(const struct theme *theme)
{
    unsigned size = below(8) == 0 ? any_size() : ANY(theme->sizes) ^ sometimes(30, 64);
    uint8_t operation = ANY(theme->operations);
    /* These sizes give mallopt the values -1 and 0, which have meanings of their own. */
    if (operation == OP_tune && below(2) == 0)
        size = below(2);
    return (struct input_step){
        .operation = operation,
        .thread = (uint8_t)below(256),
        .group = ANY(theme->groups),
        .count = (uint8_t)below(theme->max_count),
        .size = {(uint8_t)size, (uint8_t)(size / 256)},
        .size_step = sometimes(15, 64),
        .variant = sometimes(50, 256),
        /* Mostly a modest alignment. */
        .detail = (uint8_t)(below(8) * 32 + below(below(4) == 0 ? 32 : 15)),
        .pause_at = sometimes(theme->pause_percent, below(2) == 0 ? 24 : 256),
        .pause_for = (uint8_t)below(below(2) == 0 ? 3 : 16),
        .fault =
            below(100) < theme->fault_percent ? (uint8_t)(below(8) * 32 + below(below(31) + 2)) : 0,
    };
}

static struct input_header any_header(void)
{
    struct input_header header = {
        .version = FORMAT_VERSION,
        .threads = (uint8_t)(below(below(4) == 0 ? MAX_THREADS : 4) +
                             (below(5) == 0 ? SWEEP_BIT + 64 * sometimes(30, 2) : 0)),
        .seed = (uint8_t)below(256),
        .page_size = sometimes(40, 256),
        .cpus = (uint8_t)below(256),
        .address_limit = sometimes(15, 256),
        .light_guards = (uint8_t)below(256),
        .quirks = (uint8_t)(sometimes(30, 8) * 32 + sometimes(60, 4) * 8 + sometimes(20, 8)),
    };
    unsigned percent = 5 + below(40);
    for (size_t i = 0; i < sizeof header.options; i++)
        header.options[i] = sometimes(i < 2 ? 100 : percent, 5);
    for (size_t i = sometimes(35, sizeof header.schedule); i-- > 0;)
        header.schedule[i] = (uint8_t)(1 + below(255));
    return header;
}

/* A race is two frees, the first of them paused, with the theme's steps between them. */
static void plant_bug(struct input_step *steps, size_t count)
{
    struct input_step *first = &steps[below(count)];
    size_t later = size_min((size_t)(first - steps) + 1 + sometimes(50, 3), count - 1);
    first->operation = (uint8_t)(FIRST_BUG + sometimes(70, OPERATION_COUNT - FIRST_BUG));
    first->count = (uint8_t)(WARM_UP_BIT + sometimes(60, below(2) == 0 ? 24 : 128));
    if (first->operation != OP_racing_free)
        return;
    first->pause_at = (uint8_t)below(below(2) == 0 ? 16 : 48);
    first->pause_for = (uint8_t)below(16);
    steps[later].operation = OP_racing_free;
    steps[later].thread = (uint8_t)(first->thread + 1);
}

static size_t insert_steps(struct input_step *steps, size_t count, size_t added, bool with_bug)
{
    struct theme theme = any_theme();
    if (count > 0) {
        const struct input_step *model = &steps[below(count)];
        theme.sizes[0] = (uint16_t)(model->size[0] + 256 * model->size[1]);
        theme.groups[0] = model->group;
    }
    size_t at = below(count + 1);
    memmove(&steps[at + added], &steps[at], (count - at) * sizeof *steps);
    for (size_t i = at; i < at + added; i++)
        steps[i] = any_step(&theme);
    if (with_bug && added > 0)
        plant_bug(&steps[at], added);
    return count + added;
}

static size_t remove_steps(struct input_step *steps, size_t count)
{
    size_t at = below(count);
    size_t removed = 1 + below(below(count - at) + 1);
    memmove(&steps[at], &steps[at + removed], (count - at - removed) * sizeof *steps);
    return count - removed;
}

/* Most bugs need few calls, and a long run costs as much as dozens of short ones. So one program in
 * N may do N times the least work, which gives each doubling of the work an equal share of the time.
 * Returns the steps that are left. */
static size_t cut_to_allowance(struct input_header *header, struct input_step *steps, size_t count)
{
    static struct program program;
    size_t allowed_work = LEAST_ALLOWED_WORK * 1024 / (1 + below(1024));
    while (count > 1 &&
           program_decode(&program, (uint8_t *)header, sizeof *header + count * sizeof *steps) &&
           program.work > allowed_work) {
        for (size_t i = 0; i < count; i++)
            steps[i].count /= 2;
        struct input_step *removed = &steps[below(count--)];
        if (removed->operation % OPERATION_COUNT >= FIRST_BUG)
            removed = &steps[below(count + 1)];
        memmove(removed, removed + 1, (size_t)(steps + count - removed) * sizeof *steps);
    }
    return count;
}

size_t program_mutate(uint8_t *data, size_t length, size_t max_length, unsigned seed,
                      bool with_bugs)
{
    struct input_header *header = (struct input_header *)data;
    struct input_step *steps = (struct input_step *)(header + 1);
    if (max_length < sizeof *header)
        return LLVMFuzzerMutate(data, length, max_length);
    random_state = seed;
    size_t room = size_min((max_length - sizeof *header) / sizeof *steps, MAX_STEPS);
    bool is_program = length > sizeof *header && header_is_known(header);
    size_t count = is_program ? size_min((length - sizeof *header) / sizeof *steps, room) : 0;
    unsigned choice = count > 0 ? below(16) : 0;
    if (choice < 4) {
        *header = any_header();
        count = insert_steps(steps, 0, size_min(room, 2 + below(below(60) + 8)), with_bugs);
    } else if (choice < 7) {
        count = insert_steps(steps, count, size_min(room - count, 1 + below(6)),
                             with_bugs && below(3) == 0);
    } else if (choice < 9) {
        count = remove_steps(steps, count);
    } else if (choice < 11) {
        steps[below(count)].pause_at = (uint8_t)below(below(2) == 0 ? 24 : 256);
    } else if (choice < 12) {
        size_t index = below(sizeof *header);
        struct input_header other = any_header();
        data[index] = ((uint8_t *)&other)[index];
    } else if (choice < 15) {
        ((uint8_t *)steps)[below(count * sizeof *steps)] = (uint8_t)below(256);
    } else {
        return LLVMFuzzerMutate(data, length, max_length);
    }
    return sizeof *header + cut_to_allowance(header, steps, count) * sizeof *steps;
}
