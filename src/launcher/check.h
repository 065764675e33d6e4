/* `redoubt --check`: the log that all programs under the command report to, and the verdict. */
#pragma once

#include <stdbool.h>

/* Before the command starts. */
void check_begin(void);
/* After it has ended, with this status from wait. Waits a little for what it left running, and writes
 * the summary to stderr. */
bool check_passes(const char *command, int status);
/* Removes the log, if there is one. Safe in a signal handler. */
void check_clean_up(void);
