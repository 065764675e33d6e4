/* What stands in for the kernel and for libc, behind src/sys. */
#pragma once

#include "pure/range.h"

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* fake_memory.c: real mappings at repeatable addresses. A call on memory that the allocator has
 * not mapped is a finding. */

size_t fake_memory_mapped_bytes(void);
/* Whether a failed call has left addresses that the allocator cannot give back. */
bool fake_memory_may_leak(void);
/* All mappings, in order. */
size_t fake_memory_ranges(const struct range **ranges);
/* The same as a copy for a sweep, without the inaccessible gigabytes that may pad an aligned block. */
size_t fake_memory_copy_ranges(struct range *copies, size_t capacity);
/* Whether an address is where the mappings go, as no stack, static variable or engine's counter is. */
bool fake_memory_spans(uintptr_t address);
bool memory_is_readable(uintptr_t address);
void fake_memory_reset(void);

/* The program's MADV_DONTFORK, which is false if too much is kept already, and its MADV_DOFORK. */
bool fake_memory_keep_from_child(struct range pages);
void fake_memory_pass_to_child(struct range pages);
bool fake_memory_is_kept(struct range pages);
/* Takes away the pages that have been kept. A call on them then fails. */
void fake_memory_enter_child(void);
bool fake_memory_is_missing(uintptr_t start, size_t bytes);

/* What the kernel will commit. A limit of 0 is none. */
struct commit_limits {
    bool refuses_next;
    size_t call_bytes;     /* at once, as by default */
    size_t mapping_bytes;  /* of a new mapping in all, as under strict accounting */
    uintptr_t relieved_by; /* the second limit ends when this address is unmapped */
};
void fake_memory_limit_commits(struct commit_limits limits);
bool fake_memory_is_short(void);

/* fake_process.c */

extern struct fake_process {
    uint64_t now_ms;
    unsigned unwatched_threads; /* whose key could not be set */
    unsigned forks_begun;
    unsigned forks_ended;
    void (*fork_prepare)(void);
    void (*fork_parent)(void);
    void (*fork_child)(void);
    void (*at_exit)(void *argument);
    const pthread_key_t *key;
} fake_process;

/* A schedule point, and then whether the step wants this system call to fail. */
bool fake_call_fails(void);
/* What the calling thread has written since the last call. */
const char *fake_process_take_output(void);
void fake_process_reset(void);

/* metadata_watch.c */

void metadata_watch_reset(void);
