/* Runs the scenarios at sizes across the tiers, and checks how each ends: the signal, and the
 * report's kind, call, pointer, size and offset. Every control must pass in silence. */
#include "support.h"

#include "pure/size_class.h"

#include <fnmatch.h>
#include <regex.h>

/* scenarios.c's main. Forking into it needs no emulator when cross-compiled. */
int scenarios_main(int argc, char **argv);

enum trait {
    EDGES = 1,        /* also runs on both sides of every class edge */
    SIZED = 2,        /* the report gives the block's size */
    AT_END = 4,       /* ... and that size as the offset */
    OTHER_BLOCK = 8,  /* the report may blame a neighbour, or the chunk that the block joined */
    MAY_FAULT = 16,   /* the access may hit a guard first */
    HUGE_FAULTS = 32, /* the access faults if the block is huge */
    SAMPLED = 64,     /* `default` promises it only for blocks to 4 KiB */
    MAY_REPORT = 128, /* a write after free may be reported before it can be defused */
};

struct expectation {
    const char *scenarios; /* a shell pattern; the first row that matches counts */
    const char *report;    /* a regular expression; NULL where the bug must be defused instead */
    enum preset from;      /* weaker presets let the bug through */
    unsigned min_size;
    unsigned traits;
};

/* Once a freed block's slab, chunk or mapping is gone, so is the record that it was a block. */
#define GONE "invalid pointer|foreign pointer"

static const struct expectation expectations[] = {
    {"double-free", "double free in free", PRESET_FAST, 0, EDGES | SIZED},
    {"double-free-overwritten", "double free in free", PRESET_FAST, 0, SIZED | HUGE_FAULTS},
    {"double-free-other-thread", "double free in free", PRESET_FAST, 0, SIZED},
    {"double-free-race", "double free in free", PRESET_FAST, 0, 0},
    {"double-free-[id]*", "(double free|" GONE ") in free", PRESET_FAST, 0, 0},
    {"double-free-after-move", "(double free|" GONE ") in free", PRESET_FAST, 0, 0},
    {"realloc-freed", "double free in realloc", PRESET_FAST, 0, SIZED},
    {"usable-size-freed", "use after free in malloc_usable_size", PRESET_FAST, 0, SIZED},
    {"free-interior", "interior pointer in free: .*offset 16", PRESET_FAST, 17, EDGES | SIZED},
    {"realloc-interior", "interior pointer in realloc: .*offset 16", PRESET_FAST, 17, SIZED},
    {"usable-size-interior", "interior pointer in malloc_usable_size: .*offset 16", PRESET_FAST, 17,
     SIZED},
    {"free-misaligned", "misaligned pointer in free", PRESET_FAST, 0, 0},
    {"realloc-misaligned", "misaligned pointer in realloc", PRESET_FAST, 0, 0},
    {"usable-size-misaligned", "misaligned pointer in malloc_usable_size", PRESET_FAST, 0, 0},
    {"free-sized-*", "size mismatch in free_sized", PRESET_FAST, 0, SIZED},
    {"free-wrong-alignment", "alignment mismatch in free_aligned_sized", PRESET_FAST, 0, SIZED},
    {"free-*", "foreign pointer in free", PRESET_FAST, 0, 0},
    {"realloc-foreign", "foreign pointer in realloc", PRESET_FAST, 0, 0},
    {"usable-size-foreign", "foreign pointer in malloc_usable_size", PRESET_FAST, 0, 0},
    {"overflow-1", "overflow in free", PRESET_FAST, 0, EDGES | SIZED | AT_END},
    {"overflow-[0-9]*", "overflow in free", PRESET_FAST, 0, SIZED | AT_END | MAY_FAULT},
    {"overflow-then-realloc", "overflow in realloc", PRESET_FAST, 0, SIZED | AT_END},
    {"overflow-never-freed", "overflow in patrol", PRESET_DEFAULT, 0, SIZED | AT_END},
    {"overflow-at-exit", "overflow in exit", PRESET_DEFAULT, 0, EDGES | SIZED | AT_END},
    {"overflow-into-neighbour", "overflow in free", PRESET_FAST, 4, SIZED | AT_END | MAY_FAULT},
    {"overflow-[!j]*", "overflow in free", PRESET_FAST, 0, SIZED | AT_END},
    {"underflow-1", "underflow in free", PRESET_FAST, 0, EDGES | SIZED},
    {"underflow-then-realloc", "underflow in realloc", PRESET_FAST, 0, SIZED},
    {"underflow-[!j]*", "underflow in free", PRESET_FAST, 0, SIZED},
    {"write-after-free-middle", "write after free in ", PRESET_DEFAULT, 1,
     OTHER_BLOCK | HUGE_FAULTS | SAMPLED},
    {"write-after-free-end", "write after free in ", PRESET_DEFAULT, 1,
     EDGES | OTHER_BLOCK | HUGE_FAULTS},
    {"write-after-free-never-reused", "write after free in (patrol|sweep)", PRESET_DEFAULT, 1,
     SIZED | HUGE_FAULTS},
    {"write-after-free-at-exit", "write after free in (exit|free|sweep)", PRESET_DEFAULT, 1,
     SIZED | HUGE_FAULTS},
    {"write-before-calloc", NULL, PRESET_FAST, 1, MAY_FAULT | MAY_REPORT},
    {"write-after-free-*", "write after free in ", PRESET_DEFAULT, 1, OTHER_BLOCK | HUGE_FAULTS},
    {"read-uninitialised", NULL, PRESET_DEFAULT, 8, 0},
    {"alias-*", NULL, PRESET_FAST, 0, 0},
    {"delete-sized-*", "size mismatch in operator delete:", PRESET_FAST, 0, SIZED},
    {"delete-array-sized-*", "size mismatch in operator delete\\[\\]", PRESET_FAST, 0, SIZED},
    {"new-then-free", "family mismatch in free", PRESET_STRICT, 0, SIZED},
    {"new-then-realloc", "family mismatch in realloc", PRESET_STRICT, 0, SIZED},
    {"*-then-delete", "family mismatch in operator delete:", PRESET_STRICT, 0, SIZED},
    {"*-then-delete-array", "family mismatch in operator delete\\[\\]", PRESET_STRICT, 0, SIZED},
};

/* The limits in docs/threat-model.md. Only their controls run. */
static const char *const not_promised[] = {
    "*-jump-*",       "*-after-reuse",   "read-overflow*",
    "read-underflow", "read-after-free", "copy-*", /* tests/bounds has them */
};

static size_t run_count, failure_count;
static bool is_logging; /* the options have on_misuse=log */

static void enter_scenarios(void *arguments)
{
    char **argv = arguments;
    int argc = 0;
    while (argv[argc])
        argc++;
    int status = scenarios_main(argc, argv);
    if (is_logging) {
        redoubt_check_heap();
        malloc_trim(0);
        redoubt_check_heap();
    }
    exit(status);
}

static struct outcome run(const char *name, size_t size, bool control)
{
    char size_text[24];
    snprintf(size_text, sizeof size_text, "%zu", size);
    const char *argv[] = {"scenarios", name, size_text, control ? "control" : NULL, NULL};
    run_count++;
    return run_in_child(enter_scenarios, argv);
}

static void judge(bool passed, const char *name, size_t size, const char *wanted,
                  const struct outcome *got)
{
    if (passed)
        return;
    failure_count++;
    fprintf(stderr, "FAILED: %s %zu: wanted %s; got signal %d, status %d, output:\n%.400s\n", name,
            size, wanted, got->signal, got->status, got->output);
}

static void expect_survival(const char *name, size_t size, bool control)
{
    struct outcome got = run(name, size, control);
    judge(!got.signal && !got.status && !strstr(got.output, "redoubt:"), name, size,
          control ? "the control to pass" : "the bug to be tolerated", &got);
}

static bool has_line(const char *text, const char *pattern)
{
    regex_t compiled;
    assert(!regcomp(&compiled, pattern, REG_EXTENDED | REG_NEWLINE | REG_NOSUB));
    bool found = !regexec(&compiled, text, 0, NULL, 0);
    regfree(&compiled);
    return found;
}

static bool report_fits(const struct expectation *row, size_t size, const char *output)
{
    char kind[160], details[160], pointer[32] = "0x[0-9a-f]+", block[64] = "(,|$)";
    if (!(row->traits & OTHER_BLOCK) && sscanf(output, "pointer %31s", pointer) != 1)
        return false;
    if (row->traits & SIZED)
        snprintf(block, sizeof block, ", block size %zu, offset -?[0-9]+$", size);
    if (row->traits & AT_END)
        snprintf(block, sizeof block, ", block size %zu, offset %zu$", size, size);
    snprintf(kind, sizeof kind, "^redoubt: %s", row->report);
    snprintf(details, sizeof details, "^redoubt: .*: pointer %s%s", pointer, block);
    return has_line(output, kind) && has_line(output, details);
}

static void check(const struct expectation *row, const char *name, size_t size)
{
    expect_survival(name, size, true);
    if (!row || size < row->min_size)
        return;
    bool must_fault = row->traits & HUGE_FAULTS && size >= HUGE_SIZE;
    if (!must_fault && preset() < row->from) {
        if (row->report)
            expect_survival(name, size, false);
        return;
    }
    if (!must_fault && row->traits & SAMPLED && preset() == PRESET_DEFAULT && size > 4 * KIB)
        return;
    struct outcome got = run(name, size, false);
    if (must_fault || (row->traits & MAY_FAULT && got.signal == SIGSEGV))
        judge(got.signal == SIGSEGV, name, size, "a fault", &got);
    else if (!row->report)
        judge(got.status == 3 || (row->traits & MAY_REPORT && reported(got, "write after free")),
              name, size, "nothing to exploit", &got);
    else
        judge(got.signal == SIGABRT && report_fits(row, size, got.output), name, size, row->report,
              &got);
}

/* The same report comes, and the program ends as usual, with a sound heap. */
static void check_logged(const struct expectation *row, const char *name, size_t size)
{
    if (!row || !row->report || size < row->min_size || preset() < row->from ||
        (row->traits & HUGE_FAULTS && size >= HUGE_SIZE) ||
        (row->traits & SAMPLED && preset() == PRESET_DEFAULT && size > 4 * KIB))
        return;
    char kind[160];
    snprintf(kind, sizeof kind, "^redoubt: (%.*s) in ",
             (int)(strstr(row->report, " in ") - row->report), row->report);
    struct outcome got = run(name, size, false);
    judge((row->traits & MAY_FAULT && got.signal == SIGSEGV) ||
              (!got.signal && (got.status == 0 || got.status == 3) && has_line(got.output, kind) &&
               has_line(got.output, "^SUMMARY: Redoubt: [a-z-]+ .*hash [0-9a-f]{16}$")),
          name, size, row->report, &got);
}

static const struct expectation *expectation_for(const char *name)
{
    FOR_EACH (pattern, not_promised)
        if (!fnmatch(*pattern, name, 0))
            return NULL;
    FOR_EACH (row, expectations)
        if (!fnmatch(row->scenarios, name, 0))
            return row;
    fprintf(stderr, "the scenario %s has no expectation\n", name);
    exit(1);
}

static void check_scenario(const char *mode, const char *name)
{
    const struct expectation *row = expectation_for(name);
    if (!strcmp(mode, "tiers")) {
        FOR_EACH (size, tier_sizes)
            check(row, name, *size);
    } else if (is_logging) {
        check_logged(row, name, SMALL_SIZE);
        check_logged(row, name, LARGE_SIZE);
        check_logged(row, name, HUGE_SIZE);
    } else if (!strcmp(mode, "tolerated")) {
        expect_survival(name, SMALL_SIZE, false);
        expect_survival(name, LARGE_SIZE, false);
    } else if (!strcmp(mode, "repeated")) {
        for (size_t i = 0; i < 150; i++)
            check(row, name, i % 3 ? SMALL_SIZE : i % 2 ? LARGE_SIZE : HUGE_SIZE);
    } else if (!strcmp(mode, "all-edges") ||
               (!strcmp(mode, "edges") && row && row->traits & EDGES)) {
        FOR_EACH (stride, class_strides) {
            check(row, name, *stride - SLOT_SPARE_BYTES);
            check(row, name, *stride - SLOT_SPARE_BYTES + 1);
        }
    }
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("usage: reports tiers|edges|all-edges|repeated|tolerated|logged SCENARIO_PATTERN\n",
              stderr);
        return 2;
    }
    is_logging = !strcmp(argv[1], "logged");
    struct outcome list =
        run_in_child(enter_scenarios, (const char *[]){"scenarios", "--list", NULL});
    char *rest = list.output;
    for (const char *name; (name = strtok_r(rest, "\n", &rest));)
        if (!fnmatch(argv[2], name, 0))
            check_scenario(argv[1], name);
    printf("%zu runs, %zu failed\n", run_count, failure_count);
    return failure_count || !run_count;
}
