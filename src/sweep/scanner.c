#include "sweep/scanner.h"

#include "heap/base/address_map.h"
#include "heap/base/config.h"
#include "heap/base/ledger.h"
#include "heap/base/metadata.h"

#include <errno.h>
#include <string.h>

enum {
    TABLE_PAGES = 512,
    FIRST_MAPPING_COUNT = 1024,
    /* Mappings that a scan reads whole, if the kernel will not say which pages are in use. */
    UNASKED_MOST_BYTES = 256 << 20,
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
    size_t listed_bytes; /* but for read-only files */
    size_t heap_bytes;   /* the part of that in the heap */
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
    size_t bytes = mapping.is_read_only_file ? 0 : mapping.end - mapping.start;
    scanner->listed_bytes += bytes;
    if (region_of(mapping.start) != NULL && region_of(mapping.end - 1) != NULL)
        scanner->heap_bytes += bytes;
    return true;
}

void scan_restart(struct scan *scan)
{
    struct scanner *scanner = scan->scanner;
    scanner->count = scanner->next = scanner->listed_bytes = scanner->heap_bytes = 0;
    scan->error =
        sys_list_mappings(add_mapping, scan, (char *)scanner->words, sizeof scanner->words);
}

/* Returns whole words' bytes, and none where the first page cannot be read. */
static size_t copy_words(struct scan *scan, uintptr_t start, size_t bytes)
{
    uint64_t *words = scan->scanner->words;
    long copied = sys_copy_own(words, start, bytes);
    if (copied == -EPERM) {
        scan->bypassed_error = EPERM;
        copied = sys_read_own(words, start, bytes);
    } else if (copied == 0 && scan->insists) {
        copied = sys_read_own(words, start, bytes);
        scan->has_missed |= copied < 0;
        copied = copied < 0 ? 0 : copied;
    }
    scan->error = copied < 0 ? (int)-copied : 0;
    return copied > 0 ? round_down((size_t)copied, sizeof *words) : 0;
}

/* A page that cannot be read has been unmapped or protected, and is passed over. */
static void read_pages(struct scan *scan, uintptr_t start, uintptr_t end)
{
    uint64_t *words = scan->scanner->words;
    while (start < end && scan->error == 0) {
        size_t bytes = copy_words(scan, start, size_min(end - start, sizeof scan->scanner->words));
        uintptr_t own_from = size_max(start, scan->own_start);
        size_t own_bytes = size_above(size_min(start + bytes, scan->own_end), own_from);
        if (own_bytes != 0)
            memset((char *)words + (own_from - start), 0, own_bytes);
        scan->take(words, bytes / sizeof *words, scan->context);
        scan->work_bytes += CALL_WORK + bytes;
        start = bytes != 0 ? start + bytes : round_up(start + 1, config.policy.system_page_bytes);
    }
}

/* Where nothing says which pages are in use, all are read, within a bound. On Linux an untouched page
 * then costs time alone, so the heap, which pays for its size, is exempt. A kernel that has no table at
 * all is gVisor, where every page passes for resident, and becomes so when it is read. */
static void find_written(struct scan *scan, uintptr_t first, size_t count, bool is_read_only_file)
{
    struct scanner *scanner = scan->scanner;
    size_t page_bytes = config.policy.system_page_bytes;
    int error = sys_find_written(first, page_bytes, scanner->pages, count);
    scan->work_bytes += CALL_WORK;
    if (error == 0)
        return;
    /* All of a file's cached pages would pass for written. */
    memset(scanner->pages, !is_read_only_file, count * sizeof *scanner->pages);
    if (is_read_only_file ||
        (error != ENOENT && sys_find_resident(first, page_bytes, scanner->pages, count)))
        return;
    if (scanner->listed_bytes - (error != ENOENT ? scanner->heap_bytes : 0) > UNASKED_MOST_BYTES)
        scan->error = error;
    else
        scan->bypassed_error = error;
}

/* Takes one table of pages, and returns where that ends. `leaves_out` may be NULL. */
static uintptr_t read_written(struct scan *scan, uintptr_t start, uintptr_t end,
                              bool (*leaves_out)(uintptr_t page), bool is_read_only_file)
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
    find_written(scan, first, count, is_read_only_file);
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
        mapping->start = read_written(scan, mapping->start, mapping->end, scan->leaves_out,
                                      mapping->is_read_only_file);
        scan->outside_bytes += is_outside ? scan->work_bytes - work_before : 0;
        scanner->next += mapping->start >= mapping->end;
    }
    return true;
}

void scan_range(struct scan *scan, uintptr_t start, uintptr_t end)
{
    if (end - start < PAGE_BYTES) {
        read_pages(scan, start, end);
        return;
    }
    while (start < end && scan->error == 0)
        start = read_written(scan, start, end, NULL, false);
}

bool is_inherited_whole(uintptr_t start, size_t bytes)
{
    uintptr_t first = round_down(start, config.policy.system_page_bytes);
    return !peek(&config.ledger->lacks_pages) ||
           sys_is_mapped(first, round_up(start + bytes, config.policy.system_page_bytes) - first);
}
