/* The system call instruction. libc's functions, `syscall` among them, can be interposed, and such
 * wrappers allocate. */
#pragma once

#include <stdint.h>

/* Both return the result, or the error number negated. The first passes 0 for a sixth argument. */
long sys_call(long number, uintptr_t a, uintptr_t b, uintptr_t c, uintptr_t d, uintptr_t e);
long sys_call_6(long number, uintptr_t a, uintptr_t b, uintptr_t c, uintptr_t d, uintptr_t e,
                uintptr_t f);
