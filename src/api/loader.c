#include "api/loader.h"

#include "heap/base/config.h"
#include "sys/modules.h"
#include "sys/thread.h"
#include "sys/vectors.h"

#include <stdlib.h>

enum function {
    MALLOC,
    CALLOC,
    REALLOC,
    FREE,
    FUNCTION_COUNT
};

/* With TLS descriptors the caller expects every register to survive, but before glibc 2.40 the loader saves no
 * vector. The program has made no call of its own, so it is no misuse if a signal has interrupted one. */
static void *serve(enum function function, void *block, size_t count, size_t size)
{
    struct saved_vectors vectors;
    sys_save_vectors(&vectors);
    struct thread *thread = sys_thread();
    const char *call = thread->call;
    thread->loader_depth++;
    void *result = NULL;
    if (function == FREE)
        free(block);
    else
        result = function == MALLOC   ? malloc(size)
                 : function == CALLOC ? calloc(count, size)
                                      : realloc(block, size);
    thread->loader_depth--;
    thread->call = call;
    sys_restore_vectors(&vectors);
    return result;
}

static void *loader_malloc(size_t size)
{
    return serve(MALLOC, NULL, 0, size);
}

static void *loader_calloc(size_t count, size_t size)
{
    return serve(CALLOC, NULL, count, size);
}

static void *loader_realloc(void *block, size_t size)
{
    return serve(REALLOC, block, 0, size);
}

static void loader_free(void *block)
{
    serve(FREE, block, 0, 0);
}

/* The loader keeps a pointer to each function among the data that it makes read-only after relocation. */
void loader_redirect(void)
{
    const uintptr_t targets[] = {(uintptr_t)loader_malloc, (uintptr_t)loader_calloc,
                                 (uintptr_t)loader_realloc, (uintptr_t)loader_free};
    /* As the loader has bound them, which may be to a stub in a program that is not position-independent. */
    const uintptr_t bound[] = {(uintptr_t)malloc, (uintptr_t)calloc, (uintptr_t)realloc,
                               (uintptr_t)free};
    struct module loader = next_module_defining("__tls_get_addr");
    const Elf64_Phdr *data = loader.segments, *last = data + loader.segment_count;
    while (data != last && data->p_type != PT_GNU_RELRO)
        data++;
    if (data == last)
        return;
    uintptr_t start = loader.base + data->p_vaddr, end = start + data->p_memsz;
    uintptr_t first_page = round_down(start, config.policy.system_page_bytes);
    size_t sealed_bytes = round_down(end, config.policy.system_page_bytes) - first_page;
    if ((loader.base | module_segment(&loader, start)->p_align) % config.policy.system_page_bytes !=
            0 ||
        !sys_protect(first_page, sealed_bytes, ACCESS_WRITE))
        return;
    for (enum function function = 0; function < FUNCTION_COUNT; function++) {
        for (uintptr_t *word = (uintptr_t *)start; (uintptr_t)(word + 1) <= end; word++) {
            if (*word == bound[function])
                store_relaxed(word, targets[function]);
        }
    }
    sys_protect(first_page, sealed_bytes, ACCESS_READ);
}
