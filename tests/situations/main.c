#include "situations.h"

#define ROW(name) {#name, name},

static const struct {
    const char *name;
    void (*run)(size_t scale);
} situations[] = {SITUATIONS(ROW)};

int main(int argc, char **argv)
{
    FOR_EACH (situation, situations) {
        if (argc == 3 && !strcmp(argv[1], situation->name)) {
            situation->run(strtoul(argv[2], NULL, 10));
            return redoubt_check_heap();
        }
    }
    fputs("usage: situations NAME SCALE, where NAME is one of:\n", stderr);
    FOR_EACH (situation, situations)
        fprintf(stderr, "  %s\n", situation->name);
    return 2;
}
