/* Prints inputs as readable programs. */
#include "harness/program.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

#define AS_NAME(name) #name,
static const char *const operations[] = {OPERATIONS(AS_NAME) BUGS(AS_NAME)};
static const char *const allocators[] = {ALLOCATORS(AS_NAME)};
static const char *const releasers[] = {RELEASERS(AS_NAME)};

static void print_header(const struct program *program)
{
    static const char *const light_guards[] = {"work", "are refused", "are ignored"};
    static const char *const page_faults[] = {"always", "never", "half the time", "seldom"};
    printf("options: %s\n", program->options);
    printf("machine: %zu-byte pages, %u processors, seed %lu, light guards %s%s%s%s",
           program->page_bytes, program->cpu_count, program->seed,
           light_guards[program->light_guards], program->memory_is_locked ? ", locked memory" : "",
           program->lacks_membarrier ? ", no membarrier" : "",
           program->ignores_hints ? ", hints are ignored" : "");
    printf(", reads fault %s", page_faults[program->page_faults]);
    if (program->address_limit_bytes != SIZE_MAX)
        printf(", %zu MiB of addresses", program->address_limit_bytes >> 20);
    if (program->miss_percent != 0)
        printf(", %u%% of buffered stores are missed", program->miss_percent);
    for (size_t i = 0; i < program->handover_count; i++)
        printf("%s after %u to thread %u", i == 0 ? "\nhandovers:" : ",",
               program->handovers[i].after_points, program->handovers[i].thread);
    puts("");
}

static void print_arguments(const struct step *step)
{
    enum operation operation = step->operation;
    if (operation >= OP_create_cache && operation <= OP_destroy_cache) {
        printf(" cache %u, count %u", step->cell / CELLS_PER_GROUP, step->count);
        return;
    }
    bool is_compound =
        operation == OP_exit_thread || operation == OP_fork || operation >= FIRST_BUG;
    bool allocates = operation == OP_allocate || operation == OP_churn || is_compound;
    if (operation <= OP_inspect || is_compound)
        printf(" cell %u, count %u,", step->cell, step->count);
    if (allocates || operation == OP_reallocate || operation == OP_tune)
        printf(" size %zu + %zu each,", step->size, step->size_step);
    if (allocates)
        printf(" by %s,", allocators[step->allocator]);
    if (allocates && step->allocator >= BY_aligned_alloc)
        printf(" alignment %zu,", step->alignment);
    if (allocates || operation == OP_release)
        printf(" freed with %s, form %u,", releasers[step->releaser], step->form);
    printf(" detail %u", step->detail);
}

static void print_step(size_t index, const struct step *step)
{
    printf("%3zu  thread %u: %s", index, step->thread, operations[step->operation]);
    if (step->patrols)
        printf(" by the patrol,");
    if (step->does_chores)
        printf(" with chores,");
    if (step->keeps_from_child)
        printf(" and keep from a child,");
    if (step->warm_ups != 0)
        printf(" after %u warm-ups,", step->warm_ups);
    print_arguments(step);
    if (step->pause_at != 0)
        printf("; at point %u waits for %u steps", step->pause_at, step->pause_for);
    if (step->first_fault != 0 && step->fault_count == UINT_MAX)
        printf("; system calls from %u on fail", step->first_fault);
    else if (step->first_fault != 0)
        printf("; system calls %u to %u fail", step->first_fault,
               step->first_fault + step->fault_count - 1);
    puts("");
}

static bool print_file(const char *path)
{
    static uint8_t data[sizeof(struct input_header) + MAX_STEPS * sizeof(struct input_step)];
    static struct program program;
    FILE *file = fopen(path, "rb");
    if (file == NULL) {
        perror(path);
        return false;
    }
    size_t length = fread(data, 1, sizeof data, file);
    fclose(file);
    if (!program_decode(&program, data, length)) {
        fprintf(stderr, "%s: not a program of format version %d\n", path, FORMAT_VERSION);
        return false;
    }
    print_header(&program);
    for (size_t i = 0; i < program.step_count; i++)
        print_step(i, &program.steps[i]);
    return true;
}

int main(int argc, char **argv)
{
    if (argc < 2 || strcmp(argv[1], "--help") == 0) {
        fputs("usage: fuzz_print INPUT...\nPrints fuzz inputs as programs.\n",
              argc < 2 ? stderr : stdout);
        return argc < 2 ? 2 : 0;
    }
    bool all_good = true;
    for (int i = 1; i < argc; i++)
        all_good &= print_file(argv[i]);
    return all_good ? 0 : 1;
}
