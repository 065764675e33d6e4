/* The conservative scanner: it hands over every aligned word that the program may have written, and
 * none of the allocator's own. It reads copies that the kernel makes, so it needs no lock of the heap's
 * and cannot fault, and it passes over the pages that were never written. */
#pragma once

#include "sys/own_memory.h"

#define SCAN_BATCH_WORDS 8192U

/* A place among the mappings, and the buffers. It is for one thread at a time. */
struct scanner;

/* One stretch of scanning, inside one call of the program's. */
struct scan {
    struct scanner *scanner;
    void (*take)(const uint64_t *words, size_t count, void *context); /* a batch at most */
    void *context;
    bool (*leaves_out)(uintptr_t page); /* for scan_go_on; of a system page */
    bool insists;                       /* on reading protected pages too */
    bool has_missed;                    /* one of those all the same */
    int error;                          /* the first, which makes the scan incomplete */
    int bypassed_error;                 /* one that has only made it slower */
    size_t work_bytes;                  /* what it has cost, as that many bytes read */
    size_t outside_bytes;         /* the part of that which scan_go_on has spent outside the heap */
    uintptr_t stack_start;        /* the first thread's stack is left out below this */
    uintptr_t own_start, own_end; /* the scan's own frames, which read as zeros */
};

/* NULL if memory is short. */
struct scanner *scanner_new(void);

/* Lists the process's mappings, and stands at the first. Takes the metadata's lock. */
void scan_restart(struct scan *scan);
/* Goes on through them until it has done this much work in all. Returns whether it has ended. */
bool scan_go_on(struct scan *scan, size_t most_work_bytes);
void scan_range(struct scan *scan, uintptr_t start, uintptr_t end);

/* False where a parent has kept some of these pages from its child (MADV_DONTFORK). It rounds a block
 * out to whole pages, and so takes the neighbours too. */
bool is_inherited_whole(uintptr_t start, size_t bytes);
