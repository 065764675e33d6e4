#include "bounds/bindings.h"

#include "api/start.h"
#include "sys/modules.h"
#include "sys/process.h"

struct bindings bindings;

#define AS_NAME(name) #name,
static const char names[NEXT_COUNT][sizeof "register_printf_specifier"] = {
    COMMON_FUNCTIONS(AS_NAME) GLIBC_FUNCTIONS(AS_NAME)};

uintptr_t next_look_up(enum next function)
{
    return next_definition(names[function]);
}

/* Just after the allocator's. A second copy has stood aside, but starts here to read the options.
 * Beside a sanitizer's malloc nothing starts or is bound: its wrappers of libc do not work yet. */
__attribute__((constructor(103))) static void bind_all(void)
{
    if (is_second_copy() && !sys_has_sanitizer())
        (void)ensure_started();
    if (!load_acquire(&startup.is_done))
        return;
    for (enum next function = 0; function < NEXT_COUNT; function++)
        store_relaxed(&bindings.next[function], next_look_up(function));
    store_release(&bindings.heap_place, is_second_copy() ? HEAP_ELSEWHERE : HEAP_HERE);
    sys_protect((uintptr_t)&bindings, sizeof bindings, ACCESS_READ);
}
