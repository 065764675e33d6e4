/* `try` and `catch (...)`, for the nothrow forms of new. A program that has the C++ runtime linked in
 * lacks the runtime's own forms, since the linker found ours first. */
#pragma once

/* Returns when `body` does, or when it throws. */
void cxx_call_catching(void (*body)(void *context), void *context);
