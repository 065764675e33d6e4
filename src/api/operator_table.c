#include "api/operator_table.h"

#include "sys/modules.h"

#include <string.h>

// clang-format off
#define NEW_SYMBOL(name, symbol, form, ...) [form] = {symbol},
#define DELETE_SYMBOL(name, symbol, form, ...) [FIRST_DELETE + (form)] = {symbol},
const char operator_symbols[OPERATOR_COUNT][36] = {
    NEW_OPERATORS(NEW_SYMBOL) ALIGNED_NEW_OPERATORS(NEW_SYMBOL)
    DELETE_OPERATORS(DELETE_SYMBOL) ALIGNED_DELETE_OPERATORS(DELETE_SYMBOL)
};
// clang-format on

/* Stored with release, after the annex's next_operators. */
static enum {
    NOT_SEARCHED,
    NONE_FOUND,
    SOME_FOUND,
} replacements;

/* Addresses would mislead: a program that takes one may get a stub of its own. */
static bool is_malloc_replaced(void)
{
    struct module own = module_holding(&replacements);
    struct module allocating = module_defining("malloc");
    struct module freeing = module_defining("free");
    return allocating.segment_count != 0 &&
           (allocating.segments != own.segments || freeing.segments != own.segments);
}

/* A C++ runtime or another allocator, whose operators ours are meant to hide. A runtime goes by its
 * name, since a library that has one linked in exports the same symbols, and may have its own operators. */
static bool is_displaced(const struct module *module)
{
    const char *name = module->path != NULL ? strrchr(module->path, '/') : NULL;
    return (name != NULL &&
            (strstr(name, "/libstdc++") != NULL || strstr(name, "/libc++") != NULL)) ||
           module_address(module, "malloc") != 0;
}

/* Whether a Valgrind tool serves malloc. It takes over global definitions and the C++ runtime's
 * operators, but not ours, which are weak. So the runtime's then count as replacements. */
static bool is_malloc_redirected(void)
{
    return module_defining("_vgr10010ZU_VgSoSynsomalloc_malloc").segment_count != 0;
}

/* Whether any operator has a replacement, before ours or after. `hidden` gets those after. */
static bool find_replacements(uintptr_t hidden[OPERATOR_COUNT])
{
    struct module own = module_holding(&replacements);
    bool is_redirected = is_malloc_redirected(), is_found = is_redirected;
    for (size_t i = 0; i < OPERATOR_COUNT; i++) {
        struct module first = module_defining(operator_symbols[i]);
        struct module next = next_module_defining(operator_symbols[i]);
        hidden[i] =
            is_displaced(&next) && !is_redirected ? 0 : module_address(&next, operator_symbols[i]);
        is_found |=
            hidden[i] != 0 || (first.segments != own.segments && first.segments != next.segments);
    }
    return is_found;
}

/* The table is sealed, or a stray write could make it a hook. */
static void seal_next_operators(const uintptr_t next[OPERATOR_COUNT])
{
    if (sys_protect((uintptr_t)&config, sizeof config, ACCESS_WRITE)) {
        memcpy(annex()->next_operators, next, sizeof annex()->next_operators);
        config_seal();
    }
}

void operator_table_start(void)
{
    bool is_found = is_malloc_replaced();
    /* After a late dlopen, the modules that follow ours may be unloaded again. */
    if (!modules_have_libc_first()) {
        uintptr_t next[OPERATOR_COUNT];
        is_found |= find_replacements(next);
        if (is_found)
            seal_next_operators(next);
    }
    store_release(&replacements, is_found ? SOME_FOUND : NONE_FOUND);
}

bool is_replaced_elsewhere(void)
{
    /* Under a sanitizer, or without memory, the allocator has not started. */
    return load_acquire(&replacements) == NOT_SEARCHED ? is_malloc_replaced()
                                                       : load_relaxed(&replacements) == SOME_FOUND;
}
