#include "launcher/view.h"

#include "api/option_table.h"
#include "diagnose/kinds.h"
#include "launcher/fail.h"
#include "launcher/help.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum {
    JSON_VERSION = 1,
    COLUMNS = 80,
    LABEL_COLUMNS = 16,
    BAR_COLUMNS = 40,
    PART_COUNT = 6,
};

struct parts {
    struct figure of[PART_COUNT];
};

/* A difference of two counts that were read at different times may come out below zero. */
static uint64_t plausible(uint64_t count)
{
    return count <= INT64_MAX ? count : 0;
}

static struct parts parts_of(const struct census *census)
{
    return (struct parts){{
        {"live_bytes", "live", .value = plausible(census->total.live.bytes)},
        {"cached_bytes", "cached", .value = plausible(census->total.cached.bytes)},
        {"quarantined_bytes", "quarantined", .value = plausible(census->total.quarantined.bytes)},
        {"slab_free_bytes", "free in slabs", .value = plausible(census->slab_free_bytes)},
        {"dirty_bytes", "dirty", .value = plausible(census->dirty_bytes)},
        {"metadata_bytes", "metadata", .value = census->metadata_bytes},
    }};
}

static const char *path_of(const struct options *options, const struct option *option)
{
    return (const char *)options + option->offset;
}

static uint64_t number_of(const struct options *options, const struct option *option)
{
    uint64_t number;
    memcpy(&number, (const char *)options + option->offset, sizeof number);
    return number;
}

int print_escaped(const char *text, bool in_quotes)
{
    int columns = 0;
    for (const unsigned char *at = (const unsigned char *)text; *at != '\0'; at++) {
        if (*at >= ' ' && *at <= '~' && *at != '\\' && *at != '"')
            columns += printf("%c", *at);
        else
            columns += printf(in_quotes ? "\\\\x%02x" : "\\x%02x", *at);
    }
    return columns;
}

static void print_reason(const struct survey *survey, bool in_quotes)
{
    if (survey->verdict != VERDICT_SHADOWED) {
        print_escaped(survey->verdict == VERDICT_ABSENT ? "it is not loaded" : survey->problem,
                      in_quotes);
        return;
    }
    fputs("the malloc of ", stdout);
    print_escaped(survey->shadow[0] != '\0' ? survey->shadow : "the program itself", in_quotes);
    fputs(" comes first", stdout);
}

static void print_size(const char *label, uint64_t bytes)
{
    static const char *const units[] = {"KiB", "MiB", "GiB", "TiB"};
    double amount = (double)bytes / 1024;
    size_t unit = 0;
    for (; amount >= 1024 && unit + 1 < LENGTH(units); unit++)
        amount /= 1024;
    printf("  %-*s%6.1f %s", LABEL_COLUMNS - 2, label, amount, units[unit]);
}

static void print_options(const char *label, const struct options *options, bool are_changed)
{
    int column = 0;
    for (const struct option *option = option_table; option < option_table + option_count;
         option++) {
        bool is_path = option->type == OPTION_PATH;
        bool is_changed = is_path ? *path_of(options, option) != '\0'
                                  : number_of(options, option) != option->defaults[options->preset];
        if (is_changed != are_changed || option == option_table || (is_path && !is_changed))
            continue;
        char *value = is_path ? formatted("%s", path_of(options, option))
                      : option->type == OPTION_WORD
                          ? formatted("%s", option->words[number_of(options, option)])
                          : number_text(number_of(options, option), option->type == OPTION_BYTES);
        if (column == 0)
            column = printf("  %-*s", LABEL_COLUMNS - 3, label);
        else if ((size_t)column + strlen(option->name) + strlen(value) + 2 > COLUMNS)
            column = printf("\n%*s", LABEL_COLUMNS - 1, "") - 1;
        column += printf(" %s=", option->name);
        column += print_escaped(value, false);
        free(value);
    }
    if (column != 0)
        putchar('\n');
}

uint64_t reports_named(const struct survey *survey, const char *name)
{
    uint64_t count = 0;
    for (enum misuse kind = 0; kind < MISUSE_COUNT; kind++)
        count +=
            name == NULL || strcmp(name, kind_name(kind)) == 0 ? survey->ledger.reports[kind] : 0;
    return count;
}

bool is_first_of_name(enum misuse kind)
{
    enum misuse first = 0;
    while (strcmp(kind_name(first), kind_name(kind)) != 0)
        first++;
    return first == kind;
}

static void print_defences(const struct survey *survey)
{
    const struct ledger *ledger = &survey->ledger;
    printf("  %" PRIu64 " reports", reports_named(survey, NULL));
    for (enum misuse kind = 0; kind < MISUSE_COUNT; kind++) {
        if (is_first_of_name(kind) && reports_named(survey, kind_name(kind)) != 0)
            printf(", %s: %" PRIu64, kind_name(kind), reports_named(survey, kind_name(kind)));
    }
    printf("; %" PRIu64 " suppressed; %" PRIu64 " bytes set aside\n  %" PRIu64
           " guarded blocks; the patrol has made %" PRIu64 " laps in %" PRIu64 " steps\n",
           ledger->suppressed_reports, ledger->set_aside_bytes, survey->census.guarded_blocks,
           ledger->patrol_laps, ledger->patrol_steps);
}

static void print_statistics(const struct target *target, const struct survey *survey,
                             bool has_bars)
{
    const struct census *census = &survey->census;
    printf("\n  %" PRIu64 " allocations, %" PRIu64 " live; %u thread caches, %u arenas\n",
           census->allocations, census->total.live.blocks, census->thread_caches, census->arenas);
    if (census->sweeps + census->blind_sweeps != 0)
        printf("  %" PRIu64 " sweeps and %" PRIu64 " blind ones; stale pointers hold %" PRIu64
               " bytes\n",
               census->sweeps, census->blind_sweeps, census->held_bytes);
    print_defences(survey);
    struct parts parts = parts_of(census);
    for (const struct figure *part = parts.of; part < parts.of + PART_COUNT; part++) {
        print_size(part->label, part->value);
        double share = (double)part->value / (double)size_max(census->footprint_bytes, 1);
        for (int column = 0; has_bars && column < BAR_COLUMNS; column++)
            printf("%s%c", column == 0 ? "  " : "", column + 0.5 < share * BAR_COLUMNS ? '#' : '.');
        putchar('\n');
    }
    const struct figure sums[] = {{NULL, "footprint", .value = census->footprint_bytes},
                                  {NULL, "at its peak", .value = census->peak_footprint_bytes},
                                  {NULL, "process RSS", .value = target->resident_bytes}};
    for (const struct figure *sum = sums; sum < sums + LENGTH(sums); sum++) {
        print_size(sum->label, sum->value);
        putchar('\n');
    }
}

void view_as_text(const struct target *target, const struct survey *survey, bool has_bars)
{
    printf("Redoubt %s malloc in process %d (",
           survey->verdict == VERDICT_SERVES ? "serves" : "does not serve", target->id);
    print_escaped(target->name, false);
    putchar(')');
    if (survey->verdict != VERDICT_SERVES) {
        fputs(": ", stdout);
        print_reason(survey, false);
        putchar('\n');
        if (survey->census.allocations != 0)
            printf("  it has passed on, or missed, %" PRIu64
                   " allocations, which Redoubt has served\n",
                   survey->census.allocations);
        return;
    }
    printf("\n  %-*s", LABEL_COLUMNS - 2, "version");
    print_escaped(survey->version, false);
    fputs(", in ", stdout);
    print_escaped(survey->library, false);
    printf("\n  %-*s%s\n", LABEL_COLUMNS - 2, "preset", preset_names[survey->options.preset]);
    print_options("changed", &survey->options, true);
    print_options("as preset", &survey->options, false);
    print_statistics(target, survey, has_bars);
}

void view_as_table(const struct look *looks, size_t count)
{
    printf("%8s %-8s %10s %10s %10s %8s %10s  %s\n", "process", "preset", "live KiB", "footprint",
           "RSS", "reports", "suppressed", "name");
    for (const struct look *look = looks; look < looks + count; look++) {
        const struct survey *survey = &look->survey;
        if (survey->verdict == VERDICT_SERVES)
            printf("%8d %-8s %10" PRIu64 " %10" PRIu64 " %10" PRIu64 " %8" PRIu64 " %10" PRIu64
                   "  ",
                   look->target.id, preset_names[survey->options.preset],
                   plausible(survey->census.total.live.bytes) / 1024,
                   survey->census.footprint_bytes / 1024, look->target.resident_bytes / 1024,
                   reports_named(survey, NULL), survey->ledger.suppressed_reports);
        else
            printf("%8d %-61s  ", look->target.id,
                   survey->verdict == VERDICT_UNKNOWN ? "UNKNOWN" : "NOT PROTECTED");
        print_escaped(look->target.name, false);
        if (survey->verdict != VERDICT_SERVES) {
            fputs(": ", stdout);
            print_reason(survey, false);
        }
        putchar('\n');
    }
}

static void print_member(const char *before, const char *key, const char *text)
{
    printf("%s\"%s\":\"", before, key);
    print_escaped(text, true);
    putchar('"');
}

static void print_json_options(const struct options *options)
{
    const char *before = ",\"options\":{";
    for (const struct option *option = option_table; option < option_table + option_count;
         option++) {
        if (option->type == OPTION_WORD)
            print_member(before, option->name, option->words[number_of(options, option)]);
        else if (option->type == OPTION_PATH)
            print_member(before, option->name, path_of(options, option));
        else
            printf("%s\"%s\":%" PRIu64, before, option->name, number_of(options, option));
        before = ",";
    }
    putchar('}');
}

struct totals totals_of(const struct target *target, const struct survey *survey)
{
    const struct census *census = &survey->census;
    const struct ledger *ledger = &survey->ledger;
    struct totals totals = {{
        {"allocations", "Blocks allocated", census->allocations, true},
        {"frees", "Blocks freed", census->allocations - census->total.live.blocks, true},
        {"cache_misses", "Allocations that no cache could serve",
         sum_of_rows(census->counts.misses), true},
        {"live_blocks", "Blocks in use", census->total.live.blocks, false},
        {"footprint_bytes", "Heap memory that may be resident", census->footprint_bytes, false},
        {"peak_footprint_bytes", "The greatest footprint", census->peak_footprint_bytes, false},
        {"limit_bytes", "The limit on the footprint, or 0", survey->options.limit, false},
        {"mapped_bytes", "Addresses reserved", census->mapped_bytes, false},
        {"process_resident_bytes", "The whole process's RSS", target->resident_bytes, false},
        {"guarded_blocks", "Sampled blocks that have guards", census->guarded_blocks, false},
        {"guard_mappings", "Mappings that exist for guards in segments", ledger->guard_maps, false},
        {"guards_skipped", "Guards left out for want of mappings", census->guards_skipped, true},
        {"patrol_steps", "Steps of the patrol", ledger->patrol_steps, true},
        {"patrol_laps", "Laps of the patrol over all live blocks", ledger->patrol_laps, true},
        {"suppressed_reports", "Misuse that a suppression has tolerated",
         ledger->suppressed_reports, true},
        {"set_aside_bytes", "Damaged blocks that are never reused", ledger->set_aside_bytes, false},
        {"sweeps", "Sweeps", census->sweeps, true},
        {"blind_sweeps", "Sweeps that could not scan", census->blind_sweeps, true},
        {"held_bytes", "Freed blocks that are still pointed to", census->held_bytes, false},
        {"arenas", "Arenas", census->arenas, false},
        {"thread_caches", "Thread caches", census->thread_caches, false},
    }};
    struct parts parts = parts_of(census);
    memcpy(&totals.of[TOTAL_COUNT - PART_COUNT], parts.of, sizeof parts.of);
    return totals;
}

static void print_json_totals(const struct target *target, const struct survey *survey)
{
    struct totals totals = totals_of(target, survey);
    for (const struct figure *total = totals.of; total < totals.of + TOTAL_COUNT; total++)
        printf("%s\"%s\":%" PRIu64, total == totals.of ? ",\"totals\":{" : ",", total->key,
               total->value);
    for (enum misuse kind = 0; kind < MISUSE_COUNT; kind++) {
        if (is_first_of_name(kind))
            printf("%s\"%s\":%" PRIu64, kind == 0 ? "},\"reports\":{" : ",", kind_name(kind),
                   reports_named(survey, kind_name(kind)));
    }
    putchar('}');
}

void view_as_json(const struct target *target, const struct survey *survey)
{
    printf("{\"version\":%d,\"process\":%d,\"serves\":%s", JSON_VERSION, target->id,
           survey->verdict == VERDICT_SERVES ? "true" : "false");
    print_member(",", "name", target->name);
    if (survey->verdict != VERDICT_SERVES) {
        fputs(",\"reason\":\"", stdout);
        print_reason(survey, true);
        putchar('"');
    }
    if (survey->verdict == VERDICT_SERVES || survey->verdict == VERDICT_SHADOWED) {
        print_member(",", "release", survey->version);
        print_member(",", "library", survey->library);
        print_member(",", "preset", preset_names[survey->options.preset]);
        print_json_options(&survey->options);
        print_json_totals(target, survey);
    }
    puts("}");
}
