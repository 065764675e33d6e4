#include "diagnose/statistics.h"

#include "diagnose/output.h"
#include "heap/arena/arena_list.h"
#include "heap/cache/cache_list.h"

#include "sys/kernel.h"

#include <string.h>

enum {
    JSON_VERSION = 1,
    MAX_COLUMNS = 12,
};

// clang-format off
static const char *const total_names[] = {
    "allocations", "frees", "cache_misses", "live_blocks", "live_bytes", "cached_bytes",
    "quarantined_bytes", "slab_free_bytes", "dirty_bytes", "metadata_bytes", "footprint_bytes",
    "peak_footprint_bytes", "limit_bytes", "mapped_bytes", "process_resident_bytes",
    "guards_skipped", "sweeps", "blind_sweeps", "held_bytes", NULL};
static const char *const class_names[] = {
    "stride", "allocations", "misses", "hit_percent", "live_blocks", "live_bytes", "cached_bytes",
    "quarantined_bytes", "slabs", "slab_bytes", NULL};
static const char *const arena_names[] = {
    "arena", "caches", "slab_bytes", "large_bytes", "fastbin_bytes", "quarantined_bytes",
    "dirty_bytes", "footprint_bytes", "peak_footprint_bytes", NULL};
static const char *const cache_names[] = {
    "arena", "allocations", "misses", "hit_percent", "cached_bytes", "quarantined_bytes",
    "budget_bytes", NULL};
static const char *const cache_kinds[] = {
    [CACHE_THREAD] = "thread", [CACHE_EXPLICIT] = "explicit", [CACHE_SHARED] = "shared"};
static const char *const event_names[] = {
    "fastbin_put", "fastbin_hit", "consolidate", "remote_batch", "slab_new", "slab_delete",
    "unsorted_in", "unsorted_out", "small_bin_hit", "large_bin_hit", "last_remainder_hit",
    "binmap_hit", "top_hit", "split", "merge", "commit", "run", "huge_page_run", "heap_map",
    "heap_unmap", "purge", "refill", "flush", "gc", "arena_retry", "budget_steal", "idle_drain",
    "resize_in_place", "remap", NULL};
// clang-format on

_Static_assert(LENGTH(event_names) == EVENT_COUNT + 1, "every event has a name");

/* The values are in the order of a list of names above. */
struct row {
    const char *kind;
    uint64_t values[MAX_COLUMNS];
};

struct table {
    const char *title;
    const char *const *names;
    struct row *rows;
    size_t row_count;
};

void statistics_take(struct census *census)
{
    heap_freeze();
    census_take(census);
    heap_thaw();
}

static uint64_t hit_percent(uint64_t allocations, uint64_t misses)
{
    return (allocations - size_min(misses, allocations)) * 100 / size_max(allocations, 1);
}

static void add_class(struct table *table, const struct census *census, uint32_t index)
{
    const struct census_row *row = &census->rows[index];
    uint64_t allocations = census->counts.allocations[index], misses = census->counts.misses[index];
    if (allocations + row->slabs + row->live.blocks + row->cached.blocks == 0)
        return;
    table->rows[table->row_count++] =
        (struct row){index < ROW_LARGE ? "small" : (index == ROW_LARGE ? "large" : "huge"),
                     {index < ROW_LARGE ? class_stride(index) : 0, allocations, misses,
                      hit_percent(allocations, misses), row->live.blocks, row->live.bytes,
                      row->cached.bytes, row->quarantined.bytes, row->slabs, row->slab_bytes}};
}

static void add_arena(struct table *table, const struct arena *arena)
{
    uint64_t fastbin_bytes = 0;
    for (uint32_t index = 0; index < CLASS_COUNT; index++)
        fastbin_bytes += (uint64_t)arena->fastbins[index].count * class_stride(index);
    uint64_t pages = arena_system_pages(arena), unsorted_bytes = census_unsorted_bytes(arena);
    table->rows[table->row_count++] =
        (struct row){"arena",
                     {arena->index, arena->attached_caches, arena->slabs.pages * PAGE_BYTES,
                      arena_large_extent(arena) * PAGE_BYTES, fastbin_bytes, unsorted_bytes,
                      arena_idle_pages(arena) * PAGE_BYTES - unsorted_bytes, pages * PAGE_BYTES,
                      size_max(arena->peak_pages, pages) * PAGE_BYTES}};
}

static void add_cache(struct table *table, const struct cache *cache)
{
    struct census_row rows[ROW_COUNT] = {0};
    struct counts counts = {0};

    census_add_cache(rows, cache);
    cache_count(cache, &counts);
    uint64_t allocations = sum_of_rows(counts.allocations), misses = sum_of_rows(counts.misses);
    uint64_t cached_bytes = 0, quarantined_bytes = 0;
    for (uint32_t row = 0; row < ROW_COUNT; row++) {
        cached_bytes += rows[row].cached.bytes;
        quarantined_bytes += rows[row].quarantined.bytes;
    }
    table->rows[table->row_count++] =
        (struct row){cache_kinds[cache->kind],
                     {cache->arena->index, allocations, misses, hit_percent(allocations, misses),
                      cached_bytes, quarantined_bytes, load_relaxed(&cache->limit_bytes)}};
}

/* The second number in the kernel's account, or 0. */
static uint64_t process_resident_bytes(void)
{
    char account[64] = {0};
    int descriptor = sys_file_open("/proc/self/statm", FILE_READ);
    if (descriptor < 0)
        return 0;
    sys_file_read(descriptor, account, sizeof account - 1);
    sys_file_close(descriptor);
    uint64_t pages = 0;
    for (const char *at = strchr(account, ' '); at != NULL && *++at >= '0' && *at <= '9';)
        pages = 10 * pages + (uint64_t)(*at - '0');
    return pages * config.policy.system_page_bytes;
}

static void write_size(struct text *text, const char *before, uint64_t bytes)
{
    static const char *const units[] = {"KiB", "MiB", "GiB"};
    size_t unit = (size_t)(bytes >= 1 << 20) + (bytes >= 1 << 30);
    uint64_t tenths = (bytes * 10 / (UINT64_C(512) << 10 * unit) + 1) / 2;
    text_add(text, before);
    print(text, "%lu.%lu %s", tenths / 10, tenths % 10, units[unit]);
}

static void write_summary(struct text *text, const struct census *census)
{
    uint64_t allocations = census->allocations;
    print(text, "redoubt statistics: %lu allocations, %lu frees, %lu%% from caches\n", allocations,
          allocations - census->total.live.blocks,
          hit_percent(allocations, sum_of_rows(census->counts.misses)));
    write_size(text, "  footprint ", census->footprint_bytes);
    write_size(text, ", at its peak ", census->peak_footprint_bytes);
    write_size(text, "\n  live ", census->total.live.bytes);
    write_size(text, ", cached ", census->total.cached.bytes);
    write_size(text, ", quarantined ", census->total.quarantined.bytes);
    write_size(text, "\n  free in slabs ", census->slab_free_bytes);
    write_size(text, ", dirty ", census->dirty_bytes);
    write_size(text, ", metadata ", census->metadata_bytes);
    print(text, "\n  preset %s\n", config.policy.diagnostics.preset_name);
    if (!config.policy.sweeps)
        return;
    print(text, "  %lu sweeps and %lu blind ones", census->sweeps, census->blind_sweeps);
    write_size(text, "; stale pointers hold ", census->held_bytes);
    print(text, "\n");
}

static void write_members(struct text *text, const char *const *names, const uint64_t *values)
{
    for (size_t i = 0; names[i] != NULL; i++)
        print(text, "%s\"%s\":%lu", i > 0 ? "," : "", names[i], values[i]);
    print(text, "}");
}

static void write_list(struct text *text, const char *title, const char *const *names,
                       const uint64_t *values, bool as_json)
{
    print(text, as_json ? ",\"%s\":{" : "%s:\n", title);
    if (as_json)
        write_members(text, names, values);
    for (size_t i = 0; !as_json && names[i] != NULL; i++)
        print(text, "%24s %14lu\n", names[i], values[i]);
}

static void write_json_table(struct text *text, const struct table *table)
{
    print(text, ",\"%s\":[", table->title);
    for (size_t i = 0; i < table->row_count; i++) {
        print(text, "%s{\"kind\":\"%s\",", i > 0 ? "," : "", table->rows[i].kind);
        write_members(text, table->names, table->rows[i].values);
    }
    print(text, "]");
}

/* A heading leaves out the unit, and is cut to its column. */
static void write_text_table(struct text *text, const struct table *table)
{
    print(text, "%s:\n%10s", table->title, "kind");
    for (const char *const *name = table->names; *name != NULL; name++) {
        char heading[12] = {0};
        const char *unit = strstr(*name, "_bytes");
        memcpy(heading, *name,
               size_min(unit != NULL ? (size_t)(unit - *name) : strlen(*name), sizeof heading - 1));
        print(text, " %11s", heading);
    }
    for (const struct row *row = table->rows; row < table->rows + table->row_count; row++) {
        print(text, "\n%10s", row->kind);
        for (size_t column = 0; table->names[column] != NULL; column++)
            print(text, " %11lu", row->values[column]);
    }
    print(text, "\n");
}

static void write_tables(struct text *text, const struct census *census, const struct table *tables,
                         uint64_t level, bool as_json)
{
    const struct census_row *total = &census->total;
    size_t limit_bytes = config.policy.footprint_limit_bytes;
    uint64_t allocations = census->allocations;
    // clang-format off
    const uint64_t totals[LENGTH(total_names)] = {
        allocations, allocations - total->live.blocks, sum_of_rows(census->counts.misses),
        total->live.blocks, total->live.bytes, total->cached.bytes, total->quarantined.bytes,
        census->slab_free_bytes, census->dirty_bytes, census->metadata_bytes,
        census->footprint_bytes, census->peak_footprint_bytes, limit_bytes == SIZE_MAX ? 0 : limit_bytes,
        census->mapped_bytes, process_resident_bytes(), census->guards_skipped, census->sweeps,
        census->blind_sweeps, census->held_bytes};
    // clang-format on
    if (as_json)
        print(text, "{\"version\":%lu,\"process\":%lu,\"preset\":\"%s\"", (uint64_t)JSON_VERSION,
              (uint64_t)sys_process_id(), config.policy.diagnostics.preset_name);
    else
        write_summary(text, census);
    write_list(text, "totals", total_names, totals, as_json);
    for (size_t i = 0; i < (level == STATS_ALL ? 3 : 2); i++)
        (as_json ? write_json_table : write_text_table)(text, &tables[i]);
    if (level == STATS_ALL)
        write_list(text, "events", event_names, census->counts.events, as_json);
    text_add(text, as_json ? "}\n" : "");
}

bool statistics_write(struct text *text, uint64_t level, bool as_json)
{
    struct census census;
    if (level == STATS_SUMMARY && !as_json) {
        statistics_take(&census);
        write_summary(text, &census);
        return true;
    }
    /* The reader may be a paused thread, so the rows wait in a mapping of their own. */
    heap_freeze();
    census_take(&census);
    size_t row_count =
        ROW_COUNT + census.arenas + census.thread_caches + census.explicit_caches + census.arenas;
    size_t bytes = round_up(row_count * sizeof(struct row), config.policy.system_page_bytes);
    struct row *rows = (struct row *)sys_reserve(0, bytes);
    bool has_rows = rows != NULL && sys_protect((uintptr_t)rows, bytes, ACCESS_WRITE);
    struct table tables[3];
    if (has_rows) {
        tables[0] = (struct table){"classes", class_names, rows, 0};
        tables[1] = (struct table){"arenas", arena_names, rows + ROW_COUNT, 0};
        tables[2] = (struct table){"caches", cache_names, rows + ROW_COUNT + census.arenas, 0};
        for (uint32_t index = 0; index < ROW_COUNT; index++)
            add_class(&tables[0], &census, index);
        for (uint32_t index = 0; index < census.arenas; index++)
            add_arena(&tables[1], arena_at(index));
        for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache))
            add_cache(&tables[2], cache);
    }
    heap_thaw();
    if (has_rows)
        write_tables(text, &census, tables, as_json ? STATS_ALL : level, as_json);
    if (rows != NULL)
        sys_unmap((uintptr_t)rows, bytes);
    return has_rows;
}
