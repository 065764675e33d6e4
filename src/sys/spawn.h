/* Other threads: the one that the allocator may start, and the program's. Each of these may allocate, so hold no lock. */
#pragma once

#include <signal.h>
#include <stdbool.h>

/* Returns the former mask. */
sigset_t sys_block_signals(void);
void sys_restore_signals(const sigset_t *mask);

/* Runs `body` on a new thread, which inherits the mask of signals. Returns 0, or an error number. */
int sys_spawn(void (*body)(void));
/* Whether that thread lives in this process. It does not in a child that ran no fork handlers. */
bool sys_has_spawned(void);
/* Waits until the kernel no longer counts that thread. */
void sys_join(void);
/* Whether the caller is that thread. */
bool sys_is_spawned(void);
/* For that thread: runs `body` on one more, which shares no descriptors with the program, and waits.
 * Returns whether it could. */
bool sys_run_apart(void (*body)(void));

/* Has `handler` called as each thread ends that has called sys_watch_keeper. False on failure. */
bool sys_on_keeper_exit(void (*handler)(void *unused));
bool sys_watch_keeper(void);

/* Has every thread take a signal, which leaves its registers on its stack. */
void sys_interrupt_threads(void);
