/* pthread_atfork calls this function of glibc's. Handlers prepare in the reverse of the order in
 * which they were registered, and ours must prepare last: once the gate is closed, another handler
 * could wait for a lock whose holder waits at the gate. So a registration starts the allocator first.
 *
 * It is weak, so that libc's replaces it in a static link, where no constructor runs before ours. */
#include "api/start.h"
#include "sys/modules.h"

typedef int register_function(void (*prepare)(void), void (*parent)(void), void (*child)(void),
                              void *module_handle);

// NOLINTBEGIN(bugprone-reserved-identifier)
EXPORT int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void),
                             void *module_handle);

__attribute__((weak)) int __register_atfork(void (*prepare)(void), void (*parent)(void),
                                            void (*child)(void), void *module_handle)
{
    (void)start_unless_unused();
    /* Found as start-up registers our own handlers. Relaxed: all store the same. */
    static register_function *found;
    if (load_relaxed(&found) == NULL)
        store_relaxed(&found, (register_function *)next_definition(__func__));
    register_function *forward = load_relaxed(&found);
    return forward != NULL ? forward(prepare, parent, child, module_handle) : 0;
}
// NOLINTEND(bugprone-reserved-identifier)
