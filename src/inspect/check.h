/* The heap checker. It walks every structure, and reports the first invariant that fails. */
#pragma once

/* No lock may be held. */
void heap_check(void);
