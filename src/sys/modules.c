#include "sys/modules.h"

#include <dlfcn.h>
#include <link.h>
#include <string.h>

enum {
    OLD_VERSION = 0x8000,      /* in a symbol's entry of DT_VERSYM */
    HEADERS_MOST_BYTES = 4096, /* that are sure to be mapped */
};

struct search {
    bool (*is_wanted)(const struct module *, void *context);
    void *context;
    struct module found;
};

static int visit(struct dl_phdr_info *info, size_t info_bytes, void *context)
{
    (void)info_bytes;
    struct search *search = context;
    struct module module = {info->dlpi_addr, info->dlpi_phdr, info->dlpi_phnum,
                            .path = info->dlpi_name};
    if (search->is_wanted(&module, search->context))
        search->found = module;
    return search->found.segment_count != 0;
}

struct module module_find(bool (*is_wanted)(const struct module *, void *context), void *context)
{
    struct search search = {is_wanted, context, {0}};
    dl_iterate_phdr(visit, &search);
    return search.found;
}

const Elf64_Phdr *module_segment(const struct module *module, uintptr_t address)
{
    for (size_t i = 0; i < module->segment_count; i++) {
        const Elf64_Phdr *segment = &module->segments[i];
        if (segment->p_type == PT_LOAD &&
            address - module->base - segment->p_vaddr < segment->p_memsz)
            return segment;
    }
    return NULL;
}

static bool holds(const struct module *module, void *address)
{
    return module_segment(module, (uintptr_t)address) != NULL;
}

struct module module_holding(const void *address)
{
    return module_find(holds, (void *)address);
}

#ifdef DLFO_EH_SEGMENT_TYPE

struct module module_at(uintptr_t address)
{
    struct dl_find_object found;
    if (_dl_find_object((void *)address, &found) != 0 || found.dlfo_link_map == NULL)
        return (struct module){0};
    struct module module = {found.dlfo_link_map->l_addr, .path = found.dlfo_link_map->l_name,
                            found.dlfo_eh_frame};
    /* The program's own segments may lie apart, and then the map starts at the address's. */
    const Elf64_Ehdr *header = found.dlfo_map_start;
    if (module.path[0] == '\0') {
        module.segments = (const Elf64_Phdr *)sys_auxiliary_value(AT_PHDR);
        module.segment_count = sys_auxiliary_value(AT_PHNUM);
    } else if (memcmp(header->e_ident, ELFMAG, SELFMAG) == 0 &&
               header->e_phoff + header->e_phnum * sizeof(Elf64_Phdr) <= HEADERS_MOST_BYTES) {
        module.segments = (const Elf64_Phdr *)((const char *)header + header->e_phoff);
        module.segment_count = header->e_phnum;
    }
    return module;
}

#else

struct module module_at(uintptr_t address)
{
    struct module module = module_holding((const void *)address);
    for (size_t i = 0; i < module.segment_count; i++) {
        if (module.segments[i].p_type == PT_GNU_EH_FRAME)
            module.frame_index = (const uint8_t *)(module.base + module.segments[i].p_vaddr);
    }
    /* musl's name for a static program, which is of no use to another process. */
    if (module.segment_count != 0 &&
        (module.path == NULL || strcmp(module.path, "/proc/self/exe") == 0))
        module.path = "";
    return module;
}

#endif

struct wanted_symbol {
    const char *name;
    bool is_in_range;
};

/* What a program that is linked today would get of a name: its newest version. */
static const Elf64_Sym *newest_symbol(const struct module *module, const char *name)
{
    const Elf64_Sym *symbol = module_symbol(module, name, NULL);
    if (symbol == NULL)
        return NULL;
    const Elf64_Sym *symbols = module_table(module, DT_SYMTAB);
    const Elf64_Half *versions = module_table(module, DT_VERSYM);
    while (symbol != NULL && versions != NULL && versions[symbol - symbols] & OLD_VERSION)
        symbol = module_symbol(module, name, symbol);
    return symbol;
}

static bool defines(const struct module *module, void *context)
{
    struct wanted_symbol *wanted = context;
    if (wanted->is_in_range)
        return newest_symbol(module, wanted->name) != NULL;
    wanted->is_in_range = module_segment(module, (uintptr_t)defines) != NULL;
    return false;
}

struct module module_defining(const char *name)
{
    return module_find(defines, &(struct wanted_symbol){name, true});
}

struct module next_module_defining(const char *name)
{
    return module_find(defines, &(struct wanted_symbol){name, false});
}

bool modules_have_libc_first(void)
{
    return module_defining(GLIBC_MARK).segments != next_module_defining(GLIBC_MARK).segments;
}

static const Elf64_Dyn *dynamic_entries(const struct module *module)
{
    static const Elf64_Dyn none = {DT_NULL, {0}};
    for (size_t i = 0; i < module->segment_count; i++) {
        if (module->segments[i].p_type == PT_DYNAMIC)
            return (const Elf64_Dyn *)(module->base + module->segments[i].p_vaddr);
    }
    return &none;
}

const void *module_table(const struct module *module, int64_t tag)
{
    for (const Elf64_Dyn *entry = dynamic_entries(module); entry->d_tag != DT_NULL; entry++) {
        uintptr_t address = entry->d_un.d_ptr;
        /* glibc relocates these entries, but not the vDSO's, and musl none. */
        if (entry->d_tag == tag)
            return (const void *)(module_segment(module, address) != NULL ? address
                                                                          : module->base + address);
    }
    return NULL;
}

bool module_needs(const struct module *module, const struct module *needed)
{
    const char *slash = strrchr(needed->path, '/');
    const char *names = module_table(module, DT_STRTAB);
    for (const Elf64_Dyn *entry = dynamic_entries(module); entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag == DT_NEEDED &&
            strcmp(names + entry->d_un.d_val, slash != NULL ? slash + 1 : needed->path) == 0)
            return true;
    }
    return false;
}

struct index_range {
    uint32_t first;
    uint32_t end;
};

/* The symbols that may have a name: its bucket of the GNU hash table, or without one, all. */
static struct index_range candidates(const struct module *module, const char *name)
{
    const struct {
        uint32_t bucket_count, first_symbol, filter_words, filter_shift;
        uint64_t filter[];
    } *table = module_table(module, DT_GNU_HASH);
    if (table == NULL) {
        const uint32_t *old_table = module_table(module, DT_HASH);
        return (struct index_range){0, old_table != NULL ? old_table[1] : 0};
    }
    const uint32_t *buckets = (const uint32_t *)(table->filter + table->filter_words);
    const uint32_t *chains = buckets + table->bucket_count;
    uint32_t hash = 5381;
    for (const char *letter = name; *letter != '\0'; letter++)
        hash = hash * 33 + (uint8_t)*letter;
    /* The filter turns most names away without touching a page that the loader has not. */
    bool may_define = table->bucket_count != 0 && table->filter_words != 0 &&
                      (table->filter[hash / 64 % table->filter_words] >> hash % 64 & 1) != 0;
    uint32_t first = may_define ? buckets[hash % table->bucket_count] : 0;
    uint32_t last = first;
    while (first != 0 && chains[last - table->first_symbol] % 2 == 0)
        last++;
    return (struct index_range){first, first != 0 ? last + 1 : 0};
}

const Elf64_Sym *module_symbol(const struct module *module, const char *name,
                               const Elf64_Sym *after)
{
    struct index_range range = candidates(module, name);
    if (range.end == 0)
        return NULL;
    const Elf64_Sym *symbols = module_table(module, DT_SYMTAB);
    const char *names = module_table(module, DT_STRTAB);
    for (size_t i = after != NULL ? (size_t)(after - symbols) + 1 : range.first; i < range.end;
         i++) {
        if (symbols[i].st_shndx != SHN_UNDEF && strcmp(names + symbols[i].st_name, name) == 0)
            return &symbols[i];
    }
    return NULL;
}

uintptr_t module_address(const struct module *module, const char *name)
{
    const Elf64_Sym *symbol = module_symbol(module, name, NULL);
    return symbol != NULL ? module->base + symbol->st_value : 0;
}

/* After a late dlopen, libc comes first. An indirect function chooses a form for this processor. */
uintptr_t next_definition(const char *name)
{
    struct module module = next_module_defining(name);
    if (module.segment_count == 0)
        module = module_defining(name);
    const Elf64_Sym *symbol = newest_symbol(&module, name);
    if (symbol == NULL || module_segment(&module, (uintptr_t)defines) != NULL)
        return 0;
    uintptr_t address = module.base + symbol->st_value;
    return ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC
               ? ((uintptr_t(*)(uintptr_t))address)(sys_auxiliary_value(AT_HWCAP))
               : address;
}

vdso_clock *sys_vdso_clock(void)
{
    uintptr_t start = sys_auxiliary_value(AT_SYSINFO_EHDR);
    if (start == 0)
        return NULL;
    const Elf64_Ehdr *header = (const Elf64_Ehdr *)start;
    struct module vdso = {start, (const Elf64_Phdr *)(start + header->e_phoff), header->e_phnum,
                          .path = ""};
    /* The first segment holds the header, and need not be linked at 0. */
    vdso.base -= vdso.segments[0].p_vaddr - vdso.segments[0].p_offset;
    uintptr_t clock = module_address(&vdso, "__vdso_clock_gettime");
    return (vdso_clock *)(clock != 0 ? clock : module_address(&vdso, "__kernel_clock_gettime"));
}
