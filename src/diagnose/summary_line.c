#include "diagnose/summary_line.h"

#include "diagnose/output.h"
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

uint64_t summary_line_write(struct text *text, const char *kind, const uintptr_t *frames,
                            size_t depth, size_t size)
{
    print(text, SYMBOLIZE_HINT "SUMMARY: Redoubt: ");
    for (const char *at = kind; *at != '\0'; at++)
        print(text, "%s", (char[]){(char)(*at == ' ' ? '-' : *at), '\0'});
    uint64_t hash = hash_text(depth == 0 ? size : 0, kind);
    for (size_t i = 0; i < size_min(depth, HASHED_FRAMES); i++) {
        struct module module = frame_module(frames[i]);
        if (module.path == NULL)
            continue;
        hash = siphash(frames[i] - module.base, hash, 0);
        const char *slash = strrchr(module.path, '/');
        if (i == 0)
            print(text, " (%s+0x%lx)", slash != NULL ? slash + 1 : module.path,
                  frames[i] - module.base);
    }
    hash |= (uint64_t)1 << 63; /* which keeps the number of digits constant */
    print(text, " hash %lx\n", hash);
    return hash;
}
