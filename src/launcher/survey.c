#include "launcher/survey.h"

#include "api/nameplate.h"
#include "api/option_table.h"
#include "launcher/fail.h"

#include <stdlib.h>
#include <string.h>

enum {
    MOST_CACHE_NODES = 1 << 17,
    TRIES = 3, /* an exec or a growing table can spoil one look */
};

#define READ(address, copy) target_read(target, address, copy, sizeof *(copy))

static const char damaged[] = "Redoubt's records in it are damaged";

/* A list of caches that has been outgrown stays mapped, so its copy is only out of date. */
static bool add_caches(const struct target *target, const struct cache_list *list,
                       struct census *census)
{
    if (list->used_nodes > MOST_CACHE_NODES)
        return false;
    for (uint32_t index = 0; index < size_min(list->used_nodes, list->lists.node_count); index++) {
        struct node node;
        uintptr_t address;
        struct cache cache;
        if (!READ(list->lists.nodes + index, &node) || !READ(list->caches + index, &address))
            return false;
        if (address == 0 || node.list - 1 >= ARENA_MAX_COUNT)
            continue;
        if (!READ((const void *)address, &cache))
            return false;
        census_add_cache(census->rows, &cache);
        census_add_limbo(census, &cache);
        census_count_cache(census, &cache);
    }
    return true;
}

static bool take_census(const struct target *target, const struct config *roots,
                        struct census *census, struct ledger *ledger)
{
    struct arena_list arenas;
    struct cache_list caches;
    struct huge_list huge;
    if (!READ(roots->ledger, ledger) || !READ(roots->arenas, &arenas) ||
        !READ(roots->caches, &caches) || !READ(roots->huge, &huge) ||
        arenas.count > ARENA_MAX_COUNT)
        return false;
    census_begin(census, ledger, arenas.count);
    for (uint32_t index = 0; index < arenas.count; index++) {
        struct arena arena;
        if (!READ(arenas.arenas[index], &arena))
            return false;
        /* The exact figure would take a walk of the chunks. */
        size_t unsorted_bytes =
            size_min(arena.unsorted.bytes, arena_idle_pages(&arena) * PAGE_BYTES);
        census_add_arena(census, &arena, roots->layouts, unsorted_bytes);
        census_count_arena(census, &arena);
    }
    census_add_huge(census, &huge);
    if (!add_caches(target, &caches, census))
        return false;
    census_add_up(census);
    return true;
}

static bool read_options(const struct target *target, const struct config *roots,
                         const struct nameplate *nameplate, struct options *options)
{
    uint64_t tuning[TUNING_COUNT];
    if (!READ(roots->tuning, &tuning) || nameplate->options.preset >= PRESET_COUNT ||
        nameplate->options.on_misuse > ON_MISUSE_LOG)
        return false;
    *options = nameplate->options;
    uint64_t *const tuned[TUNING_COUNT] = {
        [TUNING_ARENAS] = &options->arenas,
        [TUNING_MMAP_THRESHOLD] = &options->mmap_threshold,
        [TUNING_TRIM_THRESHOLD] = &options->trim_threshold,
    };
    for (size_t i = 0; i < TUNING_COUNT; i++) {
        if (tuned[i] != NULL && tuning[i] != nameplate->first_tuning[i])
            *tuned[i] = tuning[i];
    }
    for (size_t i = 0; i < option_count; i++) {
        if (option_table[i].type == OPTION_PATH)
            ((char *)options)[option_table[i].offset + OPTION_PATH_BYTES - 1] = '\0';
    }
    return true;
}

/* Like the next, returns NULL or why it cannot tell. */
static const char *read_marked(const struct target *target, const struct mark *mark,
                               struct survey *survey)
{
    memcpy(survey->version, mark->version, sizeof survey->version - 1);
    if (mark->layout != MARK_LAYOUT)
        return formatted("it has Redoubt %.*s, whose layout this command (" REDOUBT_VERSION
                         ") cannot read; use the one that came with it",
                         (int)strspn(survey->version, "0123456789."), survey->version);
    struct config roots;
    struct nameplate nameplate;
    if (!READ(mark->self, &roots) || !READ(mark->nameplate, &nameplate) ||
        !read_options(target, &roots, &nameplate, &survey->options) ||
        !take_census(target, &roots, &survey->census, &survey->ledger))
        return damaged;
    survey->verdict = nameplate.shadow == NULL ? VERDICT_SERVES : VERDICT_SHADOWED;
    target_read_string(target, nameplate.shadow, survey->shadow, sizeof survey->shadow);
    return NULL;
}

/* The sealed configuration is a read-only anonymous mapping, next after its module's file. */
static const char *read_mappings(const struct target *target, struct survey *survey)
{
    char *line = NULL, file[PATH_MAX] = "";
    const char *problem = NULL;
    size_t capacity = 0;
    bool has_library = false;
    while (survey->verdict != VERDICT_SERVES && getline(&line, &capacity, target->maps) > 0) {
        const struct mark *start = (const struct mark *)strtoull(line, NULL, 16);
        const char *path = strchr(line, '/');
        struct mark mark;
        if (path != NULL) {
            snprintf(file, sizeof file, "%.*s", (int)strcspn(path, "\n"), path);
            has_library |= strstr(strrchr(file, '/'), "/libredoubt") != NULL;
        } else if (strstr(line, " r--p ") != NULL && READ(start, &mark) && mark.self == start &&
                   memcmp(mark.magic, MARK_MAGIC, sizeof mark.magic) == 0) {
            memcpy(survey->library, file, sizeof file);
            problem = read_marked(target, &mark, survey);
        }
    }
    free(line);
    if (problem == NULL && survey->verdict == VERDICT_ABSENT && has_library)
        return "Redoubt is loaded but shows nothing: it is older than this command, is still "
               "starting, or has stood aside for a sanitizer";
    return problem;
}

void survey_take(struct target *target, struct survey *survey)
{
    const char *problem = NULL;
    for (int tries = 0; tries < TRIES && (problem = target_attach(target)) == NULL; tries++) {
        *survey = (struct survey){.verdict = VERDICT_ABSENT};
        problem = read_mappings(target, survey);
        if (target_has_left(target))
            problem = "it keeps starting other programs";
        target_detach(target);
        if (problem == NULL)
            return;
    }
    *survey = (struct survey){VERDICT_UNKNOWN, .problem = problem};
}
