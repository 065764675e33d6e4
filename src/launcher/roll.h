/* How each process under `redoubt --check` has ended. Only its parent is told, and may throw that away.
 * So each sends the launcher a pidfd of itself, in which Linux 6.15 keeps the status. */
#pragma once

#include <stdbool.h>

/* Makes the socket that they send to. False if the kernel keeps no status, or the path is too long. */
bool roll_open(const char *path);
/* Starts the thread that receives. Call it with all signals blocked, after the last fork. */
void roll_start(void);
/* Names each process that a signal has ended. False if some could not be followed. */
bool roll_close(void (*on_death)(const char *program, int number));
