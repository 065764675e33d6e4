/* RTLD_DEEPBIND binds a plugin to the malloc of its own dependencies. */
#include "support.h"

#include <dlfcn.h>

static void *exchange_with(const char *path, void *block)
{
    void *plugin = dlopen(path, RTLD_NOW | RTLD_DEEPBIND);
    assert(plugin);
    return ((void *(*)(void *))dlsym(plugin, "plugin_exchange"))(block);
}

/* The arguments are a plugin linked to libc alone, and the same linked to Redoubt. */
int main(int argc, char **argv)
{
    assert(argc == 3);
    assert(reported(run_in_child(free, exchange_with(argv[1], NULL)), "RTLD_DEEPBIND"));
    free(exchange_with(argv[2], malloc(SMALL_SIZE)));
    return redoubt_check_heap();
}
