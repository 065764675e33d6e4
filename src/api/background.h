/* The thread of `background=1`, which does the heap's chores (inspect/chores.h).
 *
 * libc ends a process when its last thread ends, and ours must not prevent that. So the threads that
 * have allocated are its keepers: the last to go stops it, and the next to come starts it again. */
#pragma once

#include "heap/base/config.h"

/* Once in a process, from the library's constructor. */
void background_start(void);

/* Ends the thread until a matching resume, whose caller's ids and namespaces the next one inherits. If
 * it returns false, there is nothing to resume. Neither changes errno. */
bool background_pause(void);
void background_resume(void);

void background_notify(bool may_keep);

/* After a slow call, with no lock held. libc frees blocks after a thread's exit handlers, so only an
 * allocation may make it a keeper. */
static inline void background_note_call(bool is_allocation)
{
    if (UNLIKELY(config.policy.has_background))
        background_notify(is_allocation);
}
