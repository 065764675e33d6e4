/* Built both as a plugin with TLS descriptors, and as the program that loads copies of it. On first use of the
 * plugin's variable the loader allocates, grows its table, and frees what unloaded plugins have left. */
#undef NDEBUG
#include <assert.h>
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

typedef double vector __attribute__((vector_size(__BIGGEST_ALIGNMENT__)));

static _Thread_local volatile int calls[256];

/* The compiler keeps the vectors in their registers across the access. The loader itself spoils the first two. */
__attribute__((weak)) vector add(vector a, vector b, vector c, vector d, vector e, vector f,
                                 vector g, vector h)
{
    return calls[0]++ < 9 ? c + d + e + f + g + h : a + b;
}

int adds_up(void)
{
    vector one = (vector){0} + 1,
           sum = add(one, 2 * one, 3 * one, 4 * one, 5 * one, 6 * one, 7 * one, 8 * one);
    return sum[0] == 33 && sum[sizeof sum / sizeof(double) - 1] == 33;
}

static void *use_plugins(void *unused)
{
    void *plugins[40];
    for (int copy = 0; copy < 40; copy++) {
        char path[32];
        snprintf(path, sizeof path, "./plugin-%d.so", copy);
        assert((plugins[copy] = dlopen(path, RTLD_NOW)));
        assert(((int (*)(void))dlsym(plugins[copy], "adds_up"))());
        if (copy % 3 == 2)
            assert(!dlclose(plugins[copy - 1]));
    }
    return unused;
}

/* The loader copies the first thread's table itself, through the vector registers. */
int main(void)
{
    /* Without position independence, that gives the program addresses of its own for these. */
    void *(*volatile allocate)(size_t) = malloc;
    void (*volatile release)(void *) = free;
    release(allocate(1));
    pthread_t thread;
    assert(!pthread_create(&thread, NULL, use_plugins, NULL));
    return pthread_join(thread, NULL);
}
