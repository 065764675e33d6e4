#include "sys/process.h"

#include "sys/atomic.h"
#include "sys/modules.h"

#include <errno.h>
#include <link.h>
#include <pthread.h>
#include <stdint.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

/* glibc's, and absent elsewhere. */
// NOLINTBEGIN(bugprone-reserved-identifier)
extern char __libc_single_threaded __attribute__((weak));
extern void *__libc_stack_end __attribute__((weak));
extern int __register_atfork(void (*)(void), void (*)(void), void (*)(void), void *module_handle);
extern void _IO_list_lock(void) __attribute__((weak));
extern void _IO_list_unlock(void) __attribute__((weak));
extern void _IO_list_resetlock(void) __attribute__((weak));
/* The sanitizers' runtimes'. */
extern void __asan_init(void) __attribute__((weak));
extern void __hwasan_init(void) __attribute__((weak));
extern void __msan_init(void) __attribute__((weak));
extern void __tsan_init(void) __attribute__((weak));
extern void *__interceptor_malloc(size_t) __attribute__((weak));
// NOLINTEND(bugprone-reserved-identifier)

static pthread_key_t exit_key;
static bool exit_key_made; /* release and acquire publish the key */

static bool locks_stdio; /* set before the fork handlers are registered */

static char **loader_environment;

/* glibc gives constructors the environment, and runs this library's before its own, which sets
 * `environ`. Other libcs give them nothing, but then this is never read. */
__attribute__((constructor(101))) static void note_environment(int argc, char **argv, char **envp)
{
    (void)argc;
    (void)argv;
    loader_environment = envp;
}

/* Before any constructor, as in .preinit_array, the variables follow argc and argv on the first
 * stack. A late dlopen after clearenv lands there too, and sees the environment of exec. */
static char **environment(void)
{
    if (environ != NULL || &__libc_stack_end == NULL || __libc_stack_end == NULL)
        return environ;
    char **stack = __libc_stack_end;
    return loader_environment != NULL ? loader_environment : stack + 1 + (uintptr_t)stack[0] + 1;
}

/* As unsetenv does, which takes a lock and cannot be called before libc has started. */
static void remove_entry(char **entry)
{
    for (; *entry != NULL; entry++)
        entry[0] = entry[1];
}

const char *sys_getenv(const char *name)
{
    int saved_errno = errno;
    bool secure = getauxval(AT_SECURE) != 0;
    errno = saved_errno;
    size_t length = strlen(name);
    for (char **entry = environment(); entry != NULL && *entry != NULL;) {
        if (strncmp(*entry, name, length) != 0 || (*entry)[length] != '=')
            entry++;
        else if (secure)
            remove_entry(entry);
        else
            return *entry + length + 1;
    }
    return NULL;
}

void sys_on_thread_exit(void (*handler)(void *value))
{
    store_release(&exit_key_made, pthread_key_create(&exit_key, handler) == 0);
}

void sys_on_fork(void (*prepare)(void), void (*parent)(void), void (*child)(void))
{
    locks_stdio = _IO_list_lock != NULL && !modules_have_libc_first();
#ifdef __GLIBC__
    /* With no module's handle they outlive exit, in which other destructors may still fork. */
    __register_atfork(prepare, parent, child, NULL);
#else
    pthread_atfork(prepare, parent, child);
#endif
}

bool sys_watch_thread(void *value)
{
    int saved_errno = errno;
    bool watched = load_acquire(&exit_key_made) && pthread_setspecific(exit_key, value) == 0;
    errno = saved_errno;
    return watched;
}

void sys_stdio_lock(void)
{
    if (locks_stdio)
        _IO_list_lock();
}

void sys_stdio_unlock(bool in_child)
{
    /* glibc has already reset the lock in the child of a threaded parent. */
    void (*unlock)(void) = in_child ? _IO_list_resetlock : _IO_list_unlock;
    if (locks_stdio && unlock != NULL)
        unlock();
}

/* gcc's -static-libtsan exports none of the runtime's own names. It shows by its wrappers of libc,
 * which lie in the program, and crash if they are called this early. */
static bool program_wraps_libc(void)
{
    struct module program = {0, (const Elf64_Phdr *)sys_auxiliary_value(AT_PHDR),
                             sys_auxiliary_value(AT_PHNUM), .path = ""};
    if (program.segment_count == 0 || program.segments[0].p_type != PT_PHDR)
        return false;
    program.base = (uintptr_t)program.segments - program.segments[0].p_vaddr;
    return module_segment(&program, (uintptr_t)program_wraps_libc) == NULL &&
           module_segment(&program, (uintptr_t)strcmp) != NULL &&
           module_segment(&program, (uintptr_t)dl_iterate_phdr) != NULL &&
           module_segment(&program, (uintptr_t)pthread_create) != NULL;
}

bool sys_has_sanitizer(void)
{
    /* Go's race detector is a TSan that leaves malloc alone. */
    return __asan_init != NULL || __hwasan_init != NULL || __msan_init != NULL ||
           (__tsan_init != NULL && __interceptor_malloc != NULL) || program_wraps_libc();
}

const char *sys_single_threaded_flag(void)
{
    static const char never = 0;
    return &__libc_single_threaded != NULL ? &__libc_single_threaded : &never;
}
