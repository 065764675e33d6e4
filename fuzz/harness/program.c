#include "program.h"

#include "pure/size_math.h"
#include "sys/compiler.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

#define MIB ((size_t)1 << 20)
#define PICK(array, byte) (array)[(byte) % LENGTH(array)]

/* Keeps every run short. A small allocation costs one. */
#define WORK_BUDGET 4000U

/* One for each byte of the header's options. This order, not option_table's, is the format. */
static const struct {
    const char *name;
    const char *values[4];
} option_choices[] = {
    {"preset", {"fast", "strict", "default"}},
    {"heap_size", {"2M", "2M", "3M", "16M"}},
    {"canary", {"0"}},
    {"wipe", {"0", "1"}},
    {"check_freed", {"0", "1", "2"}},
    {"check_size", {"0"}},
    {"check_family", {"0", "1"}},
    {"quarantine", {"1", "2", "5", "200"}},
    {"quarantine_bytes", {"0", "64K", "256K", "64M"}},
    {"shuffle", {NULL, "40"}},
    {"guard_large", {"0", "1"}},
    {"guard_maps", {"0", "2", "8"}},
    {"light_guards", {"0"}},
    {"arenas", {"1", "2", "3"}},
    {"cache_budget", {"0", "512K", "768K", "1M"}},
    {"cache_max", {"0", "32K", "128K"}},
    {"mmap_threshold", {"0", "64K", "512K"}},
    {"trim_threshold", {"0", "64K", "1M"}},
    {"decay_ms", {"0", "40", "400"}},
    {"slab_run", {"256K", "600K", "2M"}},
    {"huge_pages", {NULL}}, /* no such option exists, but the later bytes keep their places */
    {"membarrier", {"0"}},
    {"limit", {"1", "3M", "6M", "20M"}},
    {"stats", {"1", "2", "3"}},
    {"track", {"1"}},
    {"guard_sample", {"1", "3", "50"}},
    {"guard_before", {"1"}},
    {"profile", {"heap.prof"}},
    {"profile_sample", {"1", "4K", "64K"}},
    {"leaks", {"1"}},
    {"stats_json", {"1"}},
    {"vectors", {"0", "1"}},
};

static void decode_options(struct program *program, const struct input_header *header)
{
    static const unsigned shuffles[] = {0, 2, 3, 7, 16, 27, 39, 40};
    const uint8_t *bytes = header->options;
    char *end = program->options;
    for (size_t i = 0; i < LENGTH(option_choices); i++) {
        unsigned choice = bytes[i] % (LENGTH(option_choices[i].values) + 1);
        if (choice != 0 && option_choices[i].values[choice - 1] != NULL)
            end += sprintf(end, "%s=%s,", option_choices[i].name,
                           option_choices[i].values[choice - 1]);
    }
    if (header->version >= 3 && header->threads >= SWEEP_BIT)
        end += sprintf(end, "sweep=1,sweep_step=%s,", header->threads & 64 ? "4M" : "64K");
    if (header->version >= 2 && shuffles[header->quirks / 32] != 0 &&
        strstr(program->options, "shuffle=") == NULL)
        sprintf(end, "shuffle=%u,", shuffles[header->quirks / 32]);
}

static void decode_header(struct program *program, const struct input_header *header)
{
    static const size_t pages[] = {4096, 4096, 16384, 65536};
    static const unsigned cpus[] = {4, 8, 64}; /* each has an arena */
    static const size_t limits[] = {SIZE_MAX, 12 * MIB, 32 * MIB, 256 * MIB};
    static const unsigned miss_percents[] = {0, 25, 60, 90};
    program->thread_count = header->threads % MAX_THREADS + 1;
    program->seed = header->seed % 16;
    program->page_faults = header->seed / 16 % PAGE_FAULT_HABIT_COUNT;
    program->page_bytes = PICK(pages, header->page_size);
    program->cpu_count = PICK(cpus, header->cpus);
    program->address_limit_bytes = PICK(limits, header->address_limit);
    program->light_guards = header->light_guards % 3;
    program->memory_is_locked = header->quirks & 1;
    program->lacks_membarrier = header->quirks & 2;
    program->ignores_hints = header->quirks & 4;
    program->miss_percent = header->version >= 3 ? PICK(miss_percents, header->quirks / 8) : 0;
    decode_options(program, header);
    for (size_t i = 0; i < sizeof header->schedule && header->schedule[i] != 0; i++)
        program->handovers[program->handover_count++] =
            (struct handover){header->schedule[i] / MAX_THREADS + 1,
                              header->schedule[i] % MAX_THREADS % program->thread_count};
}

/* Written out, so that a change of classes leaves inputs their meaning. Every class's stride is here. */
// clang-format off
static const uint16_t strides[] = {
    16, 32, 48, 64, 80, 96, 112, 128, 144, 160, 176, 192, 208, 224, 240, 256,
    272, 288, 320, 352, 384, 416, 448, 480, 512,
    528, 576, 640, 704, 768, 832, 896, 960, 1024,
    1040, 1152, 1280, 1408, 1536, 1664, 1792, 1920, 2048,
    2112, 2304, 2560, 2816, 3072, 3328, 3584, 3840, 4096,
    4160, 4608, 5120, 5632, 6144, 6656, 7168, 7680, 8192,
    8256, 9216, 10240, 11264, 12288, 13312, 14336, 15360, 16384,
    16448,
};
// clang-format on

/* Each scale but the linear ones aims at the edges of something. */
static size_t decode_size(unsigned scale, size_t value)
{
    switch (scale) {
    case 0:
        return value % 128;
    case 1:
        return PICK(strides, value / 8) - value % 8;
    case 2:
        return 2 * value;
    case 3:
        return (value / 32 % 80 + 1) * PAGE_BYTES - 4 * (value % 32);
    case 4:
        return 32 * value;
    case 5:
        return 256 * value;
    case 6:
        return ((size_t)1 << (19 + value / 128 % 7)) + 64 - value % 128;
    default:
        return ((size_t)2 << (32 + value / 128 % 32)) - value % 128;
    }
}

static struct step decode_step(const struct input_step *raw, unsigned thread_count,
                               unsigned version)
{
    static const unsigned last_operations[FORMAT_VERSION] = {
        OP_stray_access, OP_stray_access, OP_write_before_calloc, OP_late_write, OP_stuck_fork};
    unsigned operation = raw->operation % (last_operations[version - 1] + 1);
    unsigned variant = raw->variant % 16;
    return (struct step){
        .operation = operation,
        .thread = raw->thread % thread_count,
        .cell = raw->group * CELLS_PER_GROUP,
        .count = raw->count < 192 ? raw->count + 1U : (raw->count - 179U) * 16,
        .size = decode_size(raw->size[1] / 32, raw->size[1] % 32 * 256U + raw->size[0]),
        .size_step = (size_t)(raw->size_step % 16) << raw->size_step / 16 % 4 * 4,
        .alignment = (size_t)1 << raw->detail % 32,
        .allocator = variant < ALLOCATOR_COUNT ? variant : BY_malloc,
        .releaser = variant < 2 * RELEASER_COUNT ? variant / 2 : WITH_free,
        .form = raw->variant / 16,
        .fills_whole = raw->detail >= 192,
        .patrols = version >= 3 && operation == OP_check_heap && raw->detail % 3 != 0,
        .does_chores = version >= 3 && operation == OP_pass_time && raw->variant >= 192,
        .keeps_from_child = version >= 5 && operation == OP_inspect && raw->detail / 2 % 4 == 3,
        .frees_as_left = version >= 5 && raw->fault % 32 == 0,
        .flips_one_bit = version >= 5 && raw->size_step >= 192,
        .checks_recent = version >= 5 && raw->size_step / 64 == 2,
        .warm_ups = version >= 3 && operation > OP_racing_free && raw->count >= WARM_UP_BIT
                        ? raw->count - WARM_UP_BIT
                        : 0,
        .detail = raw->detail,
        .pause_at = raw->pause_at < 192 ? raw->pause_at : (raw->pause_at - 186U) * 32,
        .pause_for = raw->pause_for % 16 + 1,
        .first_fault = raw->fault % 32,
        .fault_count = raw->fault >= 192 ? UINT_MAX : raw->fault / 32 + 1U,
    };
}

static size_t repetition_cost(const struct step *step, unsigned index)
{
    size_t size = step_size(step, index);
    switch (step->operation) {
    case OP_allocate:
    case OP_reallocate:
    case OP_churn:
        return 1 +
               (size > 64 * MIB ? 32 : size_min(size, 8 * MIB) / (step->fills_whole ? 2048 : 8192));
    case OP_create_cache:
        return 12;
    default:
        return 1;
    }
}

/* Each call may sweep the whole heap, if it is refused. Each sweep also walks up to 64 MiB of the
 * addresses that pad an aligned block. */
static size_t sweeping_cost(const struct step *step, unsigned index)
{
    size_t padding = step->allocator >= BY_aligned_alloc ? step->alignment : 0;
    return 8 * (repetition_cost(step, index) + padding / (4 * MIB));
}

/* Shortens the step to what is left of the budget. */
static void charge(struct step *step, size_t *spent, bool sweeps)
{
    unsigned count = 0;
    for (; count < step->count && *spent < WORK_BUDGET; count++)
        *spent += (sweeps ? sweeping_cost : repetition_cost)(step, count);
    step->count = count;
}

bool program_decode(struct program *program, const uint8_t *data, size_t length)
{
    const struct input_header *header = (const struct input_header *)data;
    if (length < sizeof *header || !header_is_known(header))
        return false;
    memset(program, 0, offsetof(struct program, steps));
    decode_header(program, header);
    const struct input_step *raw = (const struct input_step *)(header + 1);
    size_t step_count = size_min((length - sizeof *header) / sizeof *raw, MAX_STEPS);
    bool sweeps = strstr(program->options, "sweep=1") != NULL;
    for (; program->step_count < step_count && program->work < WORK_BUDGET; raw++) {
        struct step *step = &program->steps[program->step_count++];
        *step = decode_step(raw, program->thread_count, header->version);
        if (step->operation >= OP_flush_thread || step->operation == OP_bad_request) {
            step->count = 1;
            program->work += 32;
        }
        charge(step, &program->work, sweeps);
    }
    return true;
}
