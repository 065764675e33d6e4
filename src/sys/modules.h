/* The loaded ELF modules and their dynamic symbols. Unlike dlsym, none of this allocates, and it
 * suits a static link. */
#pragma once

#include "sys/kernel.h"

#include <elf.h>

struct module {
    uintptr_t base;
    const Elf64_Phdr *segments;
    size_t segment_count;       /* 0 for no module */
    const char *path;           /* empty for the program itself */
    const uint8_t *frame_index; /* its .eh_frame_hdr, which only module_at finds; or NULL */
};

/* A symbol that marks glibc's module. */
#define GLIBC_MARK "gnu_get_libc_version"

/* Goes through the modules in the order of loading, until `is_wanted` says true, and returns that one.
 * For those that came with the program, it is the order in which symbols are looked up.
 *
 * A search takes a lock of the loader's, which stays taken in the child if another thread holds it
 * during a fork. So what ordinary calls need is looked up at start-up. */
struct module module_find(bool (*is_wanted)(const struct module *, void *context), void *context);
struct module module_holding(const void *address);
/* The same, for use at any time: from glibc 2.35 it takes no lock. Only a NULL path shows that there is none. */
struct module module_at(uintptr_t address);
struct module module_defining(const char *name);
/* The same among those that follow this library's module, as for RTLD_NEXT. */
struct module next_module_defining(const char *name);
/* The function that this library's of that name stands in front of, or 0. */
uintptr_t next_definition(const char *name);
/* Whether glibc precedes this library, as after a late dlopen, and so keeps its own malloc. */
bool modules_have_libc_first(void);

/* The loaded segment that holds an address, or NULL. */
const Elf64_Phdr *module_segment(const struct module *module, uintptr_t address);
/* The table that a DT_ tag names, or NULL. */
const void *module_table(const struct module *module, int64_t tag);
bool module_needs(const struct module *module, const struct module *needed);

/* The definition of a name that follows `after`, or with NULL the first: each version has one. */
const Elf64_Sym *module_symbol(const struct module *module, const char *name,
                               const Elf64_Sym *after);
/* The address of the first, or 0. */
uintptr_t module_address(const struct module *module, const char *name);

/* NULL where there is none, as under valgrind. */
vdso_clock *sys_vdso_clock(void);
