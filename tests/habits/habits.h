/* Ordinary habits of programs, each of which can cost a hardened allocator many times what it costs
 * glibc. Each returns that cost. They use libc alone, so the benchmark runs them on any allocator. */
#pragma once

#include <stddef.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

/* memory.c */
double sparse_after_dense(size_t size);
double idle_threads(size_t threads);
double new_threads(size_t threads);
double busy_threads(size_t threads);
double threads_take_turns(size_t size);
double shrink_to_fit(size_t size);
double grow_in_limit(size_t step);
double survivors_in_limit(size_t size);
double regrow(size_t size);
double double_untouched(size_t size);
double grow_after_split(size_t size);
double child_frees_inherited(size_t size);
double idle_after_spike(size_t size);
double addresses_after_spike(size_t size);
double addresses_at_start(size_t size);

/* buffers.c */
double zeroed_scratch(size_t size);
double zeroed_front(size_t size);
double used_at_the_back(size_t size);
double unused_after_filled(size_t size);
double move_untouched(size_t size);

/* pauses.c */
double slow_caller(size_t size);
double longest_purge(size_t size);
double longest_call(size_t size);
double busy_mallinfo(size_t threads);
double busy_trim(size_t threads);

/* process.c */
void *filled(size_t size);
/* An array that is outside the heap. */
void **new_table(size_t count);
/* A field of a file in /proc/self, such as "VmRSS:" of "status". */
double process_mib(const char *file, const char *field);
double resident_mib(void);
double page_faults(void);
void limit_addresses(size_t spare_bytes);
/* Starts threads that run `body` one after the other, and then stay asleep. */
void take_turns(size_t threads, void (*body)(size_t), size_t argument);
