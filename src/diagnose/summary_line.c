#include "diagnose/summary_line.h"

#include "diagnose/output.h"
#include "diagnose/sys/unwind.h"
#include "diagnose/trace.h"
#include "pure/size_math.h"
#include "sys/siphash.h"

#include <string.h>

enum {
    /* With more, one bug that is reached by several ways would seem to be several. */
    HASHED_FRAMES = 4
};

static uint64_t hash_text(uint64_t hash, const char *text)
{
    for (; *text != '\0'; text++)
        hash = siphash((uint8_t)*text, hash, 0);
    return hash;
}

static const char *file_name_of(const struct module *module)
{
    const char *path = module->path[0] != '\0' ? module->path : program_path();
    const char *slash = strrchr(path, '/');
    return slash != NULL ? slash + 1 : path;
}

uint64_t summary_line_write(struct text *text, const char *kind, const uintptr_t *frames,
                            size_t depth, size_t size)
{
    print(text, SYMBOLIZE_HINT "SUMMARY: Redoubt: ");
    for (const char *at = kind; *at != '\0'; at++)
        print(text, "%s", (char[]){(char)(*at == ' ' ? '-' : *at), '\0'});
    uint64_t hash = hash_text(depth == 0 ? size : 0, kind);
    for (size_t i = 0; i < size_min(depth, HASHED_FRAMES); i++) {
        struct module module;
        if (!sys_module_at(frames[i], &module))
            continue;
        hash = siphash(frames[i] - module.base, hash, 0);
        if (i != 0)
            continue;
        print(text, " (");
        text_add_escaped(text, file_name_of(&module), strlen(file_name_of(&module)));
        print(text, "+0x%lx)", frames[i] - module.base);
    }
    hash |= (uint64_t)1 << 63; /* which keeps the number of digits constant */
    print(text, " hash %lx\n", hash);
    return hash;
}
