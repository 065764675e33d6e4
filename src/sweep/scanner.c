#include "sweep/scanner.h"

#include "heap/base/address_map.h"
#include "heap/base/config.h"
#include "heap/base/metadata.h"

#include <string.h>

enum {
    TABLE_PAGES = 512,
    FIRST_MAPPING_COUNT = 1024,
    /* What each of these costs, in bytes read. */
    CALL_WORK = 4096,
    MAPPING_WORK = 8192,
    TABLE_PAGE_WORK = 32,
};

struct scanner {
    uint64_t words[SCAN_BATCH_WORDS];
    uint64_t pages[TABLE_PAGES];
    struct own_mapping *mappings; /* a scan moves each one's start up to its end */
    size_t capacity;
    size_t count;
    size_t next;
};

static bool grow_list(struct scanner *scanner)
{
    size_t capacity = size_max(2 * scanner->capacity, FIRST_MAPPING_COUNT);
    struct own_mapping *grown = metadata_grow(scanner->mappings, scanner->capacity * sizeof *grown,
                                              capacity * sizeof *grown);
    if (grown == NULL)
        return false;
    scanner->mappings = grown;
    scanner->capacity = capacity;
    return true;
}

struct scanner *scanner_new(void)
{
    struct scanner *scanner = metadata_new(sizeof *scanner);
    return scanner != NULL && grow_list(scanner) ? scanner : NULL;
}

void scan_open(struct scan *scan)
{
    scan->page_table = sys_page_table_open();
    scan->work_bytes += (size_t)2 * CALL_WORK;
}

void scan_close(struct scan *scan)
{
    sys_page_table_close(scan->page_table);
}

/* Guards keep the kernel from merging a mapping of metadata with any other. */
static bool add_mapping(struct own_mapping mapping, void *context)
{
    struct scan *scan = context;
    struct scanner *scanner = scan->scanner;
    scan->work_bytes += MAPPING_WORK;
    if (metadata_holds(mapping.start))
        return true;
    if (scanner->count == scanner->capacity && !grow_list(scanner))
        return false;
    if (mapping.is_first_stack && scan->stack_start < mapping.end)
        mapping.start = size_max(mapping.start, scan->stack_start);
    scanner->mappings[scanner->count++] = mapping;
    return true;
}

void scan_restart(struct scan *scan)
{
    struct scanner *scanner = scan->scanner;
    scanner->count = scanner->next = 0;
    scan->error =
        sys_list_mappings(add_mapping, scan, (char *)scanner->words, sizeof scanner->words);
}

/* A page that cannot be read has been unmapped or protected, and is passed over. */
static void read_pages(struct scan *scan, uintptr_t start, uintptr_t end)
{
    uint64_t *words = scan->scanner->words;
    while (start < end && scan->error == 0) {
        size_t wanted = size_min(end - start, sizeof scan->scanner->words);
        long copied = sys_copy_own(words, start, wanted);
        scan->error = copied < 0 ? (int)-copied : 0;
        size_t bytes = copied > 0 ? (size_t)copied : 0;
        uintptr_t own_from = size_max(start, scan->own_start);
        size_t own_bytes = size_above(size_min(start + bytes, scan->own_end), own_from);
        if (own_bytes != 0)
            memset((char *)words + (own_from - start), 0, own_bytes);
        scan->take(words, bytes / sizeof *words, scan->context);
        scan->work_bytes += CALL_WORK + bytes;
        start += bytes;
        if (bytes < wanted)
            start = round_up(start + 1, config.policy.system_page_bytes);
    }
}

/* Takes one table of pages, and returns where that ends. `leaves_out` may be NULL. */
static uintptr_t read_written(struct scan *scan, uintptr_t start, uintptr_t end,
                              bool (*leaves_out)(uintptr_t page))
{
    size_t page_bytes = config.policy.system_page_bytes;
    uintptr_t first = round_down(start, page_bytes);
    size_t count = size_min((end - first + page_bytes - 1) / page_bytes,
                            TABLE_PAGES * PAGE_BYTES / page_bytes);
    size_t skipped = 0;
    while (leaves_out != NULL && skipped < count && leaves_out(first + skipped * page_bytes))
        skipped++;
    scan->work_bytes += count * TABLE_PAGE_WORK;
    if (skipped == count)
        return first + count * page_bytes;
    uint64_t *pages = scan->scanner->pages;
    sys_find_written(scan->page_table, first, page_bytes, pages, count);
    scan->work_bytes += CALL_WORK;
    for (size_t index = 0; leaves_out != NULL && index < count; index++)
        pages[index] =
            index >= skipped && pages[index] != 0 && !leaves_out(first + index * page_bytes);
    for (size_t index = 0; index < count; index++) {
        size_t from = index;
        while (index < count && pages[index] != 0)
            index++;
        read_pages(scan, size_max(start, first + from * page_bytes),
                   size_min(end, first + index * page_bytes));
    }
    return first + count * page_bytes;
}

bool scan_go_on(struct scan *scan, size_t most_work_bytes)
{
    struct scanner *scanner = scan->scanner;
    while (scanner->next < scanner->count && scan->error == 0) {
        if (scan->work_bytes >= most_work_bytes)
            return false;
        struct own_mapping *mapping = &scanner->mappings[scanner->next];
        size_t work_before = scan->work_bytes;
        bool is_outside = region_of(mapping->start) == NULL;
        /* Without the table, all of a file's cached pages would pass for written. */
        if (mapping->is_read_only_file && scan->page_table < 0)
            mapping->start = mapping->end;
        else
            mapping->start = read_written(scan, mapping->start, mapping->end, scan->leaves_out);
        scan->outside_bytes += is_outside ? scan->work_bytes - work_before : 0;
        scanner->next += mapping->start >= mapping->end;
    }
    return true;
}

void scan_range(struct scan *scan, uintptr_t start, uintptr_t end)
{
    while (start < end)
        start = read_written(scan, start, end, NULL);
}
