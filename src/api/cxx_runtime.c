/* Weak references find a runtime that was linked with the program. One that came later, with a
 * plugin, is looked up in the loaded modules' own tables: dlopen and dlsym may allocate, which is
 * no good when memory has just run out, and they do not suit a static link. */
#include "api/cxx_runtime.h"

#include "diagnose/sys/text.h"
#include "sys/atomic.h"
#include "sys/modules.h"

#include <string.h>

#define ALLOCATE_EXCEPTION "__cxa_allocate_exception"
#define THROW "__cxa_throw"
#define BAD_ALLOC_TYPE "_ZTISt9bad_alloc"
#define BAD_ALLOC_VTABLE "_ZTVSt9bad_alloc"
#define EXCEPTION_TYPE "_ZTISt9exception"
#define SUBCLASS_VTABLE "_ZTVN10__cxxabiv120__si_class_type_infoE"

extern new_handler *linked_get_handler(void) WEAK(GET_HANDLER);
extern void *linked_allocate_exception(size_t bytes) WEAK(ALLOCATE_EXCEPTION);
extern void linked_throw(void *exception, const void *type, void (*destroy)(void *)) WEAK(THROW);
extern const char linked_bad_alloc_type WEAK(BAD_ALLOC_TYPE);
extern const void *const linked_bad_alloc_vtable WEAK(BAD_ALLOC_VTABLE);
extern const char linked_exception_type WEAK(EXCEPTION_TYPE);
extern const void *const linked_subclass_vtable WEAK(SUBCLASS_VTABLE);

/* A runtime that is linked in leaves std::bad_alloc out unless the program names it, and the program
 * may still catch it as a std::exception. This is the class as the Itanium ABI lays it out. */
static void destroy_nothing(void)
{
}

static const char *what(void)
{
    return "std::bad_alloc";
}

/* Each throw fills in its runtime's table for such types, and the base class. Relaxed. */
static const void *spare_type[] = {NULL, "St9bad_alloc", NULL};
static const void *const spare_vtable[] = {NULL, spare_type, destroy_nothing, destroy_nothing,
                                           what};

struct wanted_runtime {
    const char *symbol;
    struct module calling;
};

/* A module that links its runtime statically has only the parts that it uses. */
static bool is_runtime(const struct module *module, void *context)
{
    const struct wanted_runtime *wanted = context;
    return module_address(module, GET_HANDLER) != 0 && module_address(module, wanted->symbol) != 0;
}

/* Whether it is the runtime that came with the program, or else the calling module's own. */
static bool is_callers_runtime(const struct module *module, void *context)
{
    const struct module *calling = &((const struct wanted_runtime *)context)->calling;
    return is_runtime(module, context) &&
           (linked_get_handler != NULL || module->segments == calling->segments ||
            module_needs(calling, module));
}

/* module_table takes the number for an offset. */
static size_t relocation_bytes(const struct module *library)
{
    return (uintptr_t)module_table(library, DT_RELASZ) - library->base;
}

/* A library that throws or catches has been bound to its runtime, which so cannot be unloaded. */
static uintptr_t function_bound_to(const struct module *library, const char *symbol)
{
    const Elf64_Rela *relocations = module_table(library, DT_RELA);
    size_t count = relocations != NULL ? relocation_bytes(library) / sizeof *relocations : 0;
    uintptr_t address = module_address(library, symbol);
    for (size_t i = 0; i < count && address == 0; i++) {
        if (ELF64_R_SYM(relocations[i].r_info) == 0)
            continue;
        const void *target;
        memcpy(&target, (const void *)(library->base + relocations[i].r_offset), sizeof target);
        struct module other = module_at((uintptr_t)target);
        address = module_address(&other, symbol);
    }
    return address;
}

/* The search of all modules comes last, since it hangs in a child that was forked beside another. */
uintptr_t cxx_function(const char *symbol, const void *caller)
{
    struct module calling = module_at((uintptr_t)caller);
    bool is_program = calling.path != NULL && calling.path[0] == '\0';
    uintptr_t address = is_program ? 0 : function_bound_to(&calling, symbol);
    if (address != 0 || (is_program && linked_throw != NULL))
        return address;
    struct wanted_runtime wanted = {symbol, calling};
    struct module runtime = module_find(is_callers_runtime, &wanted);
    if (runtime.segment_count == 0)
        runtime = module_find(is_runtime, &wanted);
    return module_address(&runtime, symbol);
}

new_handler *cxx_new_handler(const void *caller)
{
    new_handler *(*get_handler)(void) = RESOLVE(linked_get_handler, GET_HANDLER, caller);
    return get_handler != NULL ? get_handler() : NULL;
}

static bool fill_spare_type(const void *caller)
{
    const void *const *vtable = RESOLVE(linked_subclass_vtable, SUBCLASS_VTABLE, caller);
    const void *base = RESOLVE(linked_exception_type, EXCEPTION_TYPE, caller);
    if (vtable == NULL || base == NULL)
        return false;
    store_relaxed(&spare_type[0], vtable + 2);
    store_relaxed(&spare_type[2], base);
    return true;
}

void cxx_throw_bad_alloc(const void *caller)
{
    void *(*allocate)(size_t) = RESOLVE(linked_allocate_exception, ALLOCATE_EXCEPTION, caller);
    __typeof__(&linked_throw) throw_it = RESOLVE(linked_throw, THROW, caller);
    const char *type = RESOLVE(linked_bad_alloc_type, BAD_ALLOC_TYPE, caller);
    const void *const *vtable = RESOLVE(linked_bad_alloc_vtable, BAD_ALLOC_VTABLE, caller);
    if ((type == NULL || vtable == NULL) && fill_spare_type(caller)) {
        type = (const char *)spare_type;
        vtable = spare_vtable;
    }
    if (allocate != NULL && throw_it != NULL && type != NULL && vtable != NULL) {
        /* The object is one pointer, to its table's functions: they follow an offset and a type. */
        const void **exception = allocate(sizeof *exception);
        *exception = vtable + 2;
        throw_it(exception, type, NULL);
    }
    print_notice("operator new is out of memory and finds no std::bad_alloc to throw");
    sys_abort();
}
