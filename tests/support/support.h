/* Helpers for every test. They need libc alone, so that tests run where cmocka is not built. */
#pragma once

#undef NDEBUG
#include <assert.h>
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "api/options.h"
#include "redoubt.h"

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define COUNT(array) (sizeof(array) / sizeof *(array))
// NOLINTBEGIN(bugprone-macro-parentheses): `item` is a declarator
#define FOR_EACH(item, array)                                                                      \
    for (__typeof__(&*(array)) item = (array); item < (array) + COUNT(array); item++)
// NOLINTEND(bugprone-macro-parentheses)

/* An assertion that shows both figures. */
#define assert_at_most(value, limit) check_at_most(value, limit, #value, __FILE__, __LINE__)
void check_at_most(size_t value, size_t limit, const char *text, const char *file, int line);

/* Starts the definition of a wrapper, for a program that CMake links with WRAP. */
#define WRAP(type, name, ...)                                                                      \
    type __real_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__)

/* Not in every libc's headers. */
void free_sized(void *block, size_t size);
void free_aligned_sized(void *block, size_t alignment, size_t size);
void cfree(void *block);
#ifndef __GLIBC__
void *pvalloc(size_t size);
int malloc_trim(size_t pad);
int mallopt(int parameter, int value);
#endif

/* A size from each tier, and both sides of each border between tiers. */
enum {
    SMALL_SIZE = 100,
    LARGE_SIZE = 200000,
    HUGE_SIZE = 40 << 20
};
extern const size_t tier_sizes[16];

/* Whether REDOUBT_OPTIONS has this text in it. */
bool has_option(const char *text);
/* The preset that REDOUBT_OPTIONS asks for. */
enum preset preset(void);

/* Ends the test with the status that CTest counts as skipped. */
_Noreturn void skip_test(const char *reason);

/* Blocks */

uint64_t next_random(uint64_t *state);
void *filled(size_t size, int value);
bool all_bytes_are(const void *start, size_t size, int value);
/* A canary's later bytes may hold any value, so writing a constant could leave them as they are. */
void change_bytes(void *start, size_t count);
/* An array of `count` written blocks; free_all frees them and it. */
void **allocate_all(size_t count, size_t size);
void free_all(void **blocks, size_t count);
struct redoubt_stats heap_stats(void);

/* The process */

size_t page_size(void);
size_t resident_bytes(void);
size_t writable_bytes(void); /* private and writable: what strict overcommit charges for */
size_t address_bytes(void);
size_t mapping_count(void);
bool is_readable(const void *address);
/* The bytes from `start` to the first inaccessible page, going up (1) or down (-1). */
size_t reach(const char *start, int direction, size_t limit);
pthread_t start_thread(void *(*body)(void *), void *argument);
void *join_thread(pthread_t thread);

struct outcome {
    int signal; /* that killed the child, or 0 */
    int status; /* its exit status otherwise */
    char output[4096];
};

/* Forks, calls `body`, and collects the start of the child's stdout and stderr. */
struct outcome run_in_child(void (*body)(void *), void *argument);
bool succeeded(struct outcome outcome);
/* Whether the child aborted with a report that has `text` in it. */
bool reported(struct outcome outcome, const char *text);
