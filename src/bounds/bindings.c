#include "bounds/bindings.h"

#include "api/start.h"
#include "sys/modules.h"
#include "sys/process.h"

enum {
    OLD_VERSION = 0x8000 /* in a symbol's entry of DT_VERSYM */
};

struct bindings bindings;

#define AS_NAME(name) #name,
static const char names[NEXT_COUNT][sizeof "register_printf_specifier"] = {
    COMMON_FUNCTIONS(AS_NAME) GLIBC_FUNCTIONS(AS_NAME)};

/* What a program that is linked today would get: the newest version, as chosen for this processor. */
static uintptr_t definition_in(const struct module *module, const char *name)
{
    const Elf64_Sym *symbol = module_symbol(module, name, NULL);
    if (symbol == NULL)
        return 0;
    const Elf64_Sym *symbols = module_table(module, DT_SYMTAB);
    const Elf64_Half *versions = module_table(module, DT_VERSYM);
    while (symbol != NULL && versions != NULL && versions[symbol - symbols] & OLD_VERSION)
        symbol = module_symbol(module, name, symbol);
    if (symbol == NULL)
        return 0;
    uintptr_t address = module->base + symbol->st_value;
    return ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC
               ? ((uintptr_t(*)(uintptr_t))address)(sys_auxiliary_value(AT_HWCAP))
               : address;
}

struct search {
    size_t first, end; /* among the names */
    uintptr_t *found;  /* by name, from the first; relaxed */
    bool is_in_range;
};

static bool search_module(const struct module *module, void *context)
{
    struct search *search = context;
    bool is_own = module_segment(module, (uintptr_t)names) != NULL;
    bool is_done = search->is_in_range && !is_own;
    for (size_t i = search->first; search->is_in_range && !is_own && i < search->end; i++) {
        uintptr_t *place = &search->found[i - search->first];
        if (load_relaxed(place) == 0)
            store_relaxed(place, definition_in(module, names[i]));
        is_done &= load_relaxed(place) != 0;
    }
    search->is_in_range |= is_own;
    return is_done;
}

/* Not dlsym, which allocates, clears dlerror, and may itself be what is copying. After a late dlopen
 * libc comes before this library, so a second round starts from the first module. */
static void find_next(size_t first, size_t end, uintptr_t *found)
{
    struct search search = {first, end, found, false};
    if (module_find(search_module, &search).segment_count == 0)
        module_find(search_module, &search);
}

uintptr_t next_look_up(enum next function)
{
    uintptr_t address = 0;
    find_next(function, function + 1, &address);
    return address;
}

/* Just after the allocator's. A second copy has stood aside, but starts here to read the options.
 * Beside a sanitizer's malloc nothing starts or is bound: its wrappers of libc do not work yet. */
__attribute__((constructor(103))) static void bind_all(void)
{
    if (is_second_copy() && !sys_has_sanitizer())
        (void)ensure_started();
    if (!load_acquire(&startup.is_done))
        return;
    find_next(0, NEXT_COUNT, bindings.next);
    store_release(&bindings.heap_place, is_second_copy() ? HEAP_ELSEWHERE : HEAP_HERE);
    sys_protect((uintptr_t)&bindings, sizeof bindings, ACCESS_READ);
}
