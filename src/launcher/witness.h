/* Tells a signal sent to the launcher's whole process group from one sent to the launcher alone.
 * The kernel does not say which, so a second process, the witness, waits in the group with all
 * signals blocked. What is pending there was sent to the group. */
#pragma once

#include <signal.h>
#include <stdbool.h>

#define WITNESS_NAME "signal-witness"

/* Call with all signals blocked. `command` is the tail of argv. Without a witness, only the
 * terminal's signals count as the group's. */
void witness_start(char **command);
void witness_stop(void);
/* For any child that has been waited for, whose id may now be reused. */
void witness_note_end(pid_t child);

/* Ask once for each signal that arrives, so that the witness keeps in step. Safe in a handler. */
bool was_sent_to_group(const siginfo_t *info);
