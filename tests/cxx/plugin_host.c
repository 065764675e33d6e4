/* A C program whose plugins each bring a C++ runtime that nothing else can see. */
#undef NDEBUG
#include <assert.h>
#include <dlfcn.h>
#include <stddef.h>

int main(int argc, char **argv)
{
    assert(argc > 1);
    for (int i = 1; i < argc; i++) {
        void *plugin = dlopen(argv[i], RTLD_NOW | RTLD_LOCAL);
        assert(plugin != NULL && dlsym(RTLD_DEFAULT, "__cxa_throw") == NULL);
        assert(dlsym(RTLD_DEFAULT, "_Znwm") != NULL);
        int (*own_main)(void) = (int (*)(void))dlsym(plugin, "main");
        if (own_main != NULL)
            assert(own_main() == 0);
        else
            ((void (*)(void))dlsym(plugin, "test_exhaustion"))();
    }
    return 0;
}
