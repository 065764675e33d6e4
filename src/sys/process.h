/* What the allocator needs from libc about its process: the environment, threads and fork.
 * Fuzzers replace these at link time. */
#pragma once

#include <stdbool.h>

/* An environment variable, even before libc has started. A setuid process gets NULL, and loses the
 * variable, which a child that has its privileges for real would obey. */
const char *sys_getenv(const char *name);

/* Both may allocate, so call them with no lock held. */
void sys_on_thread_exit(void (*handler)(void *value));
void sys_on_fork(void (*prepare)(void), void (*parent)(void), void (*child)(void));

/* Has the exit handler called with `value` when this thread ends. May allocate. */
bool sys_watch_thread(void *value);

/* glibc's fork takes stdio's list lock after the prepare handlers. A thread can wait for our locks
 * while stdio's are held, so prepare must take that lock first. Where stdio has libc's malloc these
 * do nothing: older handlers may prepare after ours there, and wait for a thread that uses stdio. */
void sys_stdio_lock(void);
void sys_stdio_unlock(bool in_child);

/* Whether the process has a sanitizer whose checks rest on its own malloc. It calls nothing that
 * a sanitizer wraps. */
bool sys_has_sanitizer(void);

/* The address of a byte that is nonzero only while the process has one thread. */
const char *sys_single_threaded_flag(void);
