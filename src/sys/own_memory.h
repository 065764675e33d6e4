/* Looking at the process's own memory through the kernel, so that nothing can fault. As in kernel.h,
 * tests and fuzzers replace these, and none changes errno or allocates. Those that need a descriptor
 * close it again, since the program may close any. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct own_mapping {
    uintptr_t start;
    uintptr_t end;
    bool is_first_stack;    /* of the thread that the process began with */
    bool is_read_only_file; /* but it may have been written before it was protected */
};

/* Gives `take` each mapping that may hold pointers: private, no device's, and not just
 * code. Returns 0, or an error number, which is ENOMEM once `take` says false. */
int sys_list_mappings(bool (*take)(struct own_mapping mapping, void *context), void *context,
                      char *buffer, size_t buffer_bytes);

/* Sets a word for each system page: nonzero if the process may have written to it. Returns 0, or an
 * error number: ENOENT where the kernel has no table of pages, and EACCES once the process has
 * changed its user. */
int sys_find_written(uintptr_t start, size_t page_bytes, uint64_t *pages, size_t count);
/* A substitute that goes by what is resident, and so misses pages in swap. It fails under any seccomp
 * filter, since the usual ones kill for its call. */
bool sys_find_resident(uintptr_t start, size_t page_bytes, uint64_t *pages, size_t count);

/* Whether all of some whole system pages are mapped, be it without access. */
bool sys_is_mapped(uintptr_t start, size_t bytes);

/* Returns the bytes up to about the first page that cannot be read, or an error number negated. */
long sys_copy_own(void *to, uintptr_t from, size_t bytes);
/* The same, but slower, through a file that also shows protected pages. */
long sys_read_own(void *to, uintptr_t from, size_t bytes);
