/* The dynamic loader's own calls, which it makes on a thread's first use of a plugin's thread-local variable. */
#pragma once

/* Points them at functions that keep the vector registers, and that work in a signal handler. */
void loader_redirect(void);
